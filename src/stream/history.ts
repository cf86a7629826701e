import { timestampLiteral } from '../base/quote.js';
import { overlapping, scanSql } from '../lake/iceberg/scan.js';
import type { LakeWriter } from '../lake/writer.js';
import { eventColumns } from '../pipeline/columns.js';
import { columnList } from '../pipeline/names.js';
import type { TimeRange } from '../pipeline/types.js';
import type { Staging } from './staging.js';

/**
 * A relation with every accepted event in the sorted `ranges`, whether committed, written or only staged. It may have
 * some from the gaps between them. `staged` picks among the staged parcels.
 */
export type History = (ranges: TimeRange[], staged?: string) => Promise<string>;

export function historyOf(writer: LakeWriter, staging: Staging): History {
  const columns = columnList(eventColumns(writer.lake.pipeline));
  return async (ranges, staged) => {
    const files = overlapping(await writer.eventFiles(), ranges);
    const [from, to] = [ranges[0]?.fromMs ?? 0, ranges.at(-1)?.toMs ?? 0].map(timestampLiteral);
    return `(
      FROM (SELECT ${columns} FROM ${scanSql(writer.lake.events, files)} UNION ALL FROM ${staging.acceptedSql(staged)})
      WHERE event_time >= ${from} AND event_time < ${to}
    )`;
  };
}
