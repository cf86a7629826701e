import type { ChartedView, Row, Update } from './api.js';
import { formatSpan } from './format.js';

const GROWING = ['sum', 'count', 'distinct'];

/** Whether the measure starts from nothing in each window and grows as it fills. */
export const isGrowing = ({ measures }: ChartedView, measure?: string): boolean =>
  measures.some(({ name, aggregate }) => name === measure && GROWING.includes(aggregate));

/** The row to show for each group. A total would fall to zero as each window opens, so it is the last full window's. */
export function currentRows({ views }: Update, view: ChartedView, measure?: string): Row[] {
  const { rows = [], closed_rows: closed = [] } = views[view.name] ?? {};
  if (!isGrowing(view, measure) || view.every_ms < view.size_ms) return rows;
  const full = new Map(closed.map((row) => [row.series, row]));
  return rows.map((row) => full.get(row.series) ?? row);
}

/** Whether the group has been silent for a whole step since this window ended. */
export const isOld = (row: Row, view: ChartedView, { health }: Update): boolean =>
  Number(row.window_end) + view.every_ms <= (health.newest_event_time ?? -Infinity);

export const windowText = ({ size_ms: sizeMs, every_ms: everyMs }: ChartedView): string =>
  `${formatSpan(sizeMs)} window${everyMs === sizeMs ? '' : `, every ${formatSpan(everyMs)}`}`;

export const emptyText = ({ health }: Update): string =>
  health.newest_event_time === null ? 'No events yet.' : 'No recent events in this view.';

export const truncationText = ({ views }: Update, { name }: { name: string }): string =>
  views[name]?.truncated ? `Only the first ${views[name].rows.length} by name are shown.` : '';

/** Changes whenever an answer about the view may have. */
export const versionOf = ({ views, health, sources }: Update, view: ChartedView): string =>
  JSON.stringify([views[view.name]?.rows, health.events, health.lake_sequence, sources]);

export const keyNames = ({ keys }: ChartedView): string[] => keys.map(({ name }) => name);
