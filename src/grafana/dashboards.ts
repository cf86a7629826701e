import type { Pipeline } from '../pipeline/model.js';
import { healthRows } from './health.js';
import { FIRST_SQL, historyRows } from './history.js';
import { liveRows } from './live.js';
import { variableKeys, variableName } from './measures.js';
import type { Panel, PanelRow } from './panels.js';
import { datasourceOf, target, uidOf, type Target } from './targets.js';
import { titleOf } from './wording.js';

export type Variable = { name: string; label: string; [setting: string]: unknown } & (
  | { type: 'query'; allValue: string; query: { queryType: 'infinity'; infinityQuery: Target } }
  | { type: 'textbox'; query: string }
);

export interface Dashboard {
  uid: string;
  title: string;
  time: { from: string; to: string };
  templating: { list: Variable[] };
  panels: PlacedPanel[];
  [setting: string]: unknown;
}

type PlacedPanel = Panel & { id: number; gridPos: { x: number; y: number; w: number; h: number } };

const GRID_WIDTH = 24;
const MAX_SIDE_BY_SIDE = 4;
const TITLES = { live: 'Live', history: 'History', health: 'Job health' };
type Page = keyof typeof TITLES;

export function dashboardsOf(pipeline: Pipeline): Record<Page, Dashboard> {
  const keys = keyVariables(pipeline);
  const current = { text: FIRST_SQL, value: FIRST_SQL };
  const sql: Variable = { type: 'textbox', name: 'sql', label: 'SQL', query: FIRST_SQL, current };
  const page = (name: Page, rows: PanelRow[], list: Variable[], from: string, refresh: string): Dashboard => ({
    uid: uidOf(pipeline, name),
    title: `${titleOf(pipeline.name)}: ${TITLES[name]}`,
    tags: ['fleetlake', pipeline.name],
    schemaVersion: 41,
    editable: true,
    graphTooltip: 1,
    timezone: pipeline.timezone === 'UTC' ? 'utc' : pipeline.timezone,
    time: { from, to: 'now' },
    refresh,
    links: Object.entries(TITLES)
      .filter(([other]) => other !== name)
      .map(([other, title]) => ({
        type: 'link',
        icon: 'dashboard',
        title,
        url: `/d/${uidOf(pipeline, other)}`,
        includeVars: true,
        keepTime: false,
      })),
    templating: { list },
    panels: place(rows).map((panel) => ({ ...panel, datasource: datasourceOf(pipeline) })),
  });
  return {
    live: page('live', liveRows(pipeline), keys, 'now-30m', '5s'),
    history: page('history', historyRows(pipeline), [...keys, sql], 'now-24h', '5m'),
    health: page('health', healthRows(pipeline), [], 'now-30m', '5s'),
  };
}

function keyVariables(pipeline: Pipeline): Variable[] {
  return [...variableKeys(pipeline)].map(([key, view]) => ({
    type: 'query',
    name: variableName(key),
    label: titleOf(key),
    datasource: datasourceOf(pipeline),
    query: {
      queryType: 'infinity',
      infinityQuery: {
        ...target(pipeline, `views/${view.name}/keys/${key}`, { last: '7d' }, {}),
        columns: ['text', 'value'].map((selector) => ({ selector, text: `__${selector}`, type: 'string' })),
      },
    },
    refresh: 1,
    multi: true,
    includeAll: true,
    // With a value of its own, "All" also takes in keys that appear after the list was loaded.
    allValue: '(all)',
    current: { text: ['All'], value: ['$__all'] },
  }));
}

function place(rows: PanelRow[]): PlacedPanel[] {
  const placed: PlacedPanel[] = [];
  let y = 0;
  for (const { height, lead, panels } of rows) {
    for (let first = 0; first < panels.length; first += MAX_SIDE_BY_SIDE, y += height) {
      const line = panels.slice(first, first + MAX_SIDE_BY_SIDE);
      const widths = lead && line.length === 2 ? [lead, GRID_WIDTH - lead] : line.map(() => GRID_WIDTH / line.length);
      line.forEach((panel, index) => {
        const gridPos = { x: index * widths[0]!, y, w: widths[index]!, h: height };
        placed.push({ id: placed.length + 1, ...panel, gridPos });
      });
    }
  }
  return placed;
}
