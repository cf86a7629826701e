import { MAX_WAIT_MS } from '../live/mark.js';
import type { Pipeline } from '../pipeline/model.js';
import { stat, table, UP_OR_DOWN, worseAbove, type Panel, type PanelRow } from './panels.js';
import { target, type FieldKind, type Target } from './targets.js';

const COUNT = { unit: 'locale', decimals: 0 };
const FLAG = { mappings: UP_OR_DOWN };

/** With no commit for this long, a job counts as stalled. */
export const stalledSeconds = ({ lake }: Pipeline): number => Math.max(300, Math.ceil((5 * lake.commitEveryMs) / 1000));

const figure = (pipeline: Pipeline, title: string, name: string, defaults: Record<string, unknown>): Panel =>
  stat(title, target(pipeline, 'health', {}, { [name]: 'number' }), defaults);

/** The figures that the live dashboard shows too. */
export const healthStats = (pipeline: Pipeline): Record<'job' | 'rate' | 'eventAge', Panel> => ({
  job: figure(pipeline, 'Job', 'job_up', FLAG),
  rate: figure(pipeline, 'Events a second', 'events_per_second', { unit: 'short', decimals: 1 }),
  eventAge: figure(pipeline, 'Age of the newest event', 'event_age_seconds', { unit: 's', ...worseAbove(120, 600) }),
});

export function healthRows(pipeline: Pipeline): PanelRow[] {
  const { job, rate, eventAge } = healthStats(pipeline);
  const show = figure.bind(undefined, pipeline);
  const list = (name: string, columns: Record<string, FieldKind>): Target => ({
    ...target(pipeline, 'health', {}, columns),
    root_selector: name,
  });
  const stalled = stalledSeconds(pipeline);
  const figures = [
    [job, show('Live store', 'live_up', FLAG), show('Lake', 'lake_up', FLAG)],
    [
      show('Failing sinks', 'failing_sinks', { ...COUNT, ...worseAbove(1) }),
      show('Overdue sinks', 'overdue_sinks', { ...COUNT, ...worseAbove(1) }),
    ],
    [
      rate,
      show('Records not yet read', 'lag', COUNT),
      show('Since the last commit', 'commit_age_seconds', { unit: 's', ...worseAbove(stalled / 2, stalled) }),
      eventAge,
    ],
    [
      show('Events since the start', 'events', COUNT),
      show('Rejected since the start', 'rejected', { ...COUNT, ...worseAbove(1) }),
      show('Duplicates since the start', 'duplicates', COUNT),
      show('Late since the start', 'late', COUNT),
    ],
    [
      show('Events in the lake', 'lake_events', COUNT),
      show('Rejected in the lake', 'lake_rejected', COUNT),
      show('Files in the lake', 'lake_files', COUNT),
      show('Size of the lake', 'lake_bytes', { unit: 'bytes' }),
    ],
  ];
  const lag = table('Lag by partition', list('partitions', { partition: 'string', lag: 'number' }), { lag: COUNT });
  const columns = {
    sink: 'string',
    up: 'number',
    write_ms: 'number',
    wait_seconds: 'number',
    error: 'string',
  } as const;
  const sinks = table('Sinks', list('sinks', columns), {
    up: { displayName: 'State', ...FLAG, 'custom.cellOptions': { type: 'color-text' } },
    write_ms: { displayName: 'Last write', unit: 'ms' },
    wait_seconds: {
      displayName: 'Longest wait',
      unit: 's',
      ...worseAbove(MAX_WAIT_MS / 1000),
      'custom.cellOptions': { type: 'color-text' },
    },
  });
  return [...figures.map((panels) => ({ height: 4, panels })), { height: 9, lead: 8, panels: [lag, sinks] }];
}
