/** How both engines turn the table `staged`, which decoding fills, into rows of the lake's tables. */
import { identifier } from '../../base/quote.js';
import { eventColumns, ORIGIN_COLUMNS } from '../columns.js';
import type { Pipeline } from '../model.js';
import { columnList } from '../names.js';
import { TYPES, type Column } from '../types.js';

export const STAGED_REJECTS = `
  SELECT _reason AS reason, _raw AS raw, ${columnList(ORIGIN_COLUMNS)}, _rejected_at AS rejected_at, _record_time, _layout
  FROM staged WHERE _reason IS NOT NULL`;

/** The select list for a table of events, which may have columns that the pipeline no longer fills. */
export function storedEventList(pipeline: Pipeline, columns: readonly Column[]): string {
  const filled = new Set(eventColumns(pipeline).map(({ name }) => name));
  return columns
    .map(({ name, type }) => `${filled.has(name) ? '' : `NULL::${TYPES[type].duckdb} AS `}${identifier(name)}`)
    .join(', ');
}
