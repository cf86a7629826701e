import type { Database } from '../base/duckdb.js';
import { literalList } from '../base/quote.js';
import { topicFormat } from '../formats/table.js';
import { isOnS3 } from '../lake/address.js';
import { listDataFiles, type DataFile } from '../lake/iceberg/files.js';
import { scanSql } from '../lake/iceberg/scan.js';
import type { Lake } from '../lake/lake.js';
import { readCheckpoint } from '../lake/properties.js';
import { rejectedFiles } from '../lake/rejects.js';
import { MAX_EXAMPLES } from './findings.js';

export interface Doubles {
  count: number;
  examples: string[];
}

/**
 * Offsets are first counted 64 at a time against a bit mask, which takes a fraction of the memory of a group for each.
 * A topic that was made again uses its offsets again, so only rows that are alike in every column count.
 */
function doublesSql(rows: string, topics: string[]): string {
  return `
    WITH _stored AS NOT MATERIALIZED (
      SELECT *, _offset // 64 AS _block FROM ${rows} WHERE list_contains(${literalList(topics)}, _source)
    ),
    _crowded AS (
      SELECT _source, _partition, _block FROM _stored
      GROUP BY ALL HAVING count(*) > bit_count(bit_or(1::UBIGINT << (_offset % 64)::UBIGINT))::UTINYINT
    ),
    _doubled AS (
      SELECT _source, _partition, _offset, count(*) AS copies
      FROM (
        SELECT _source, _partition, _offset, hash(*COLUMNS(*)) AS content
        FROM _stored SEMI JOIN _crowded USING (_source, _partition, _block)
      )
      GROUP BY _source, _partition, _offset, content HAVING copies > 1
    )
    SELECT count(*)::DOUBLE AS count, coalesce(arg_min(
      format('offset {} of partition {} of {} is stored {} times', _offset, _partition, _source, copies),
      (_source, _partition, _offset), ${MAX_EXAMPLES}
    ), []) AS examples
    FROM _doubled`;
}

function byDay(files: readonly DataFile[]): DataFile[][] {
  const days = new Set(files.map(({ partition }) => partition));
  return [...days].map((day) => files.filter(({ partition }) => partition === day));
}

/** Kafka records that the lake holds more than once. Nothing if there are no such records to look at. */
export async function findDoubles(db: Database, { pipeline, events, rejected }: Lake): Promise<Doubles | undefined> {
  const topics = Object.keys(readCheckpoint(events).positions).flatMap((key) => /^kafka:(.*)/.exec(key)?.[1] ?? []);
  // The events that one record is expanded into share its offset.
  if (topics.length === 0 || topicFormat(pipeline).expand) return undefined;
  const files = await listDataFiles(events);
  // Events that are alike are of one day, so the files of a lake on S3 need not all fit in the cache at once.
  const parts = isOnS3(events.dir) ? byDay(files) : [files];
  const tables: [name: string, rows: string][] = [
    ...parts.map((part): [string, string] => ['events', scanSql(events, part)]),
    ['rejected', `(SELECT * EXCLUDE (rejected_at) FROM ${scanSql(rejected, await rejectedFiles(events, rejected))})`],
  ];
  const doubles: Doubles = { count: 0, examples: [] };
  for (const [name, rows] of tables) {
    const [found] = await db.all<Doubles>(doublesSql(rows, topics));
    doubles.count += found?.count ?? 0;
    doubles.examples.push(...(found?.examples ?? []).map((example) => `${name}: ${example}`));
  }
  return { ...doubles, examples: doubles.examples.slice(0, 2 * MAX_EXAMPLES) };
}
