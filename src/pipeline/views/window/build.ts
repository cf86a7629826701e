import { z } from 'zod';
import { DAY_MS, positiveDurationSchema as duration } from '../../duration.js';
import { buildMeasure } from '../../measure.js';
import { Mistake } from '../../mistakes.js';
import { checkUnique, findColumn } from '../../names.js';
import { paneMs } from '../../panes.js';
import { buildWhere, type SharedKeys, type ViewScope } from '../shared.js';
import { windowColumns } from './describe.js';
import type { WindowView } from './model.js';

export const windowSchema = z
  .union([duration, z.strictObject({ size: duration, every: duration.optional() })])
  .optional()
  .describe('A length such as 1m, or { size: 30s, every: 10s } for windows that overlap');

/** Every event is merged into each window that it is in, so this bounds the work that one event causes. */
const MAX_PANES_PER_WINDOW = 1440;

export async function buildWindow(
  name: string,
  written: SharedKeys & { window?: z.output<typeof windowSchema> },
  scope: ViewScope,
): Promise<WindowView> {
  const path = ['views', name];
  const where = await buildWhere(written, path, scope);
  const { window = 0 } = written;
  const sizeMs = typeof window === 'number' ? window : window.size;
  const everyMs = typeof window === 'number' ? window : (window.every ?? sizeMs);
  if (everyMs > sizeMs) {
    throw new Mistake([...path, 'window'], '"every" is longer than "size", which would leave events out. Swap them.');
  }
  const isDays = sizeMs % DAY_MS === 0 && everyMs % DAY_MS === 0;
  const view: WindowView = {
    kind: 'window',
    name,
    sizeMs,
    everyMs,
    dayZone: isDays && scope.timezone !== 'UTC' ? scope.timezone : undefined,
    by: (written.by ?? []).map((field, index) => findColumn(field, scope.columns, [...path, 'by', index])),
    measures: [],
    where,
  };
  if (sizeMs / paneMs(view) > MAX_PANES_PER_WINDOW) {
    const advice = `Choose an "every" that divides "size" into at most ${MAX_PANES_PER_WINDOW} steps.`;
    throw new Mistake([...path, 'window'], `has too many steps. ${advice}`);
  }
  for (const [measure, text] of Object.entries(written.measures ?? {})) {
    view.measures.push(await buildMeasure(measure, text, [...path, 'measures', measure], scope));
  }
  if (view.measures.length === 0) throw new Mistake(path, 'needs measures, such as "measures: { events: count(*) }".');
  const inCassandra = ['window_bucket', 'window_key', ...windowColumns(view).map((column) => column.name)];
  checkUnique(inCassandra, (taken) => [...path, ...(written.measures?.[taken] ? ['measures', taken] : ['by'])]);
  return view;
}
