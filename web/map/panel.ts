import { get, hasPlaces, isCharted, type Pipeline, type Row, type Rows, type Update } from '../api.js';
import { ACCENT, colorOf } from '../colors.js';
import { currentRows, keyNames } from '../current.js';
import { h, paragraph, searchBox, section, setText, type Panel } from '../dom.js';
import { formatKey, formatNumber, title, words, type Clock } from '../format.js';
import { refresher } from '../refresher.js';
import { baseMap } from './base.js';
import { pointOf } from './bounds.js';
import { dotLayer, type Dot } from './dots.js';

type Display = Pipeline['display'];

const MAX_POSITIONS = 2000;
const POSITIONS_PAUSE_MS = 1500;
const MAX_LABELS = 30;

function senderDot(row: Row, { entity, details }: NonNullable<Display['positions']>, clock: Clock): Dot[] {
  const point = pointOf(row.latitude, row.longitude);
  if (!point) return [];
  const [key] = details;
  const text = (name: string): string =>
    typeof row[name] === 'number' && !Number.isInteger(row[name]) ? formatNumber(row[name]) : formatKey(row[name]);
  const facts: Dot['facts'] = [entity, ...details].map((name) => [title(name), text(name)]);
  facts.push(['Seen', clock.full(Number(row.event_time))]);
  return [
    { id: formatKey(row[entity]), point, radius: 5, color: key ? colorOf(key, formatKey(row[key])) : ACCENT, facts },
  ];
}

/** A dot for each group, whose area grows with the measure. */
function groupDots(update: Update, { views }: Pipeline, spec: Display['maps'][number]): Dot[] {
  const [view, { measure }] = [views.filter(isCharted).find(({ name }) => name === spec.view), spec];
  if (!view) return [];
  const rows = currentRows(update, view, measure);
  const size = (row: Row): number => (measure ? Math.abs(Number(row[measure])) : 0);
  const largest = Math.max(...rows.map(size)) || 1;
  const isFew = rows.length <= MAX_LABELS;
  return rows.flatMap((row): Dot[] => {
    const [point, name] = [pointOf(row[spec.latitude], row[spec.longitude]), String(row.series)];
    if (!point) return [];
    const facts: Dot['facts'] = [
      ...keyNames(view).map((key): [string, string] => [title(key), formatKey(row[key])]),
      ...view.measures.map((each): [string, string] => [title(each.name), formatNumber(row[each.name])]),
    ];
    const label = isFew ? `${name}\n${measure ? formatNumber(row[measure]) : ''}` : undefined;
    const radius = Math.max(5, (isFew ? 36 : 14) * Math.sqrt(size(row) / largest));
    return [{ id: `${view.name} ${name}`, point, radius, color: colorOf(keyNames(view).join(), name), label, facts }];
  });
}

/** None for a pipeline that has no coordinates. */
export function mapPanel(pipeline: Pipeline, clock: Clock): Panel | undefined {
  const { positions, maps } = pipeline.display;
  if (!positions && maps.length === 0) return undefined;
  const [area, find] = [
    h('div', { class: 'area', role: 'group', 'aria-label': 'Positions' }),
    searchBox('Find on the map'),
  ];
  const [note, error] = [paragraph('note'), paragraph('error')];
  const base = baseMap(
    area,
    pipeline.views.filter(hasPlaces).flatMap(({ places }) => places),
  );
  const [groupLayer, senderLayer] = [dotLayer(base.map, 'group'), dotLayer(base.map, 'sender')];
  let [groups, senders, remark]: [Dot[], Dot[], string] = [[], [], ''];

  function frame(): void {
    const points = [...groups, ...senders].map(({ point }) => point);
    const none = positions ? 'No positions yet. They come with each commit to the lake.' : 'No positions yet.';
    const sized = maps.flatMap(({ measure }) => (measure ? `Circles show ${words(measure)}.` : []));
    base.frame(points);
    setText(note, [points.length > 0 ? `${points.length} on the map.` : none, ...sized, remark].join(' '));
  }

  async function load(signal: AbortSignal): Promise<void> {
    const { rows, truncated } = await get<Rows>('positions', { limit: MAX_POSITIONS }, signal);
    senders = rows.flatMap((row) => senderDot(row, positions!, clock));
    senderLayer.show(senders);
    remark = [
      rows.length > senders.length && `${rows.length - senders.length} with no fix left out.`,
      truncated && 'Only the most recent are shown.',
      rows[0] && `Positions as of the last commit, up to ${clock.time(Number(rows[0].event_time))}.`,
    ]
      .filter(Boolean)
      .join(' ');
    frame();
  }

  const latest = refresher(load, () => POSITIONS_PAUSE_MS, error);
  find.addEventListener('change', () => {
    const text = find.value.trim();
    const isFound = text !== '' && (senderLayer.open(text) || groupLayer.open(text));
    if (isFound) base.hold();
    setText(error, isFound || text === '' ? '' : `Nothing on the map is called ${text}.`);
  });
  return {
    element: section('map', 'Map', [find, ...base.tools], error, area, note),
    show(update) {
      if (positions) latest.offer(`${update.health.lake_sequence} ${update.sources.lake}`);
      if (maps.length === 0) return;
      groups = maps.flatMap((spec) => groupDots(update, pipeline, spec));
      groupLayer.show(groups);
      frame();
    },
  };
}
