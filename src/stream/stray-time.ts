/**
 * The newest event time is the job's "now", so one event dated years after the rest makes every other row look expired.
 * The lake is right all the same, so this only warns.
 */
import type { Database } from '../base/duckdb.js';
import { timestampLiteral } from '../base/quote.js';
import { sum } from '../base/sum.js';
import type { DataFile } from '../lake/iceberg/files.js';
import { overlapping, scanSql } from '../lake/iceberg/scan.js';
import { newestEventMs, type Lake } from '../lake/lake.js';
import { DAY_MS, HOUR_MS } from '../pipeline/duration.js';
import { since } from '../pipeline/ranges.js';
import { describeView } from '../pipeline/views/kinds.js';

const MAX_STRAYS = 100;
/** The other events outnumber the strays by this much, and the gap is this many times their usual distance. */
const RARITY = 100;

interface Stray {
  timeMs: number;
  _source: string;
  _partition: number;
  _offset: bigint;
}

/** A warning, if the newest few events of `files` lie far after all the others. `seen` is the number that this job took in. */
export async function strayWarning(
  db: Database,
  { pipeline, events }: Lake,
  files: DataFile[],
  seen: number,
): Promise<string | undefined> {
  const hasPresent = pipeline.views.some((view) => describeView(view).present);
  const [gapMs, newestMs] = [pipeline.live.keepMs ?? (hasPresent ? DAY_MS : Infinity), newestEventMs(files)];
  const fromMs = newestMs - gapMs;
  const sureRows = sum(files, ({ time, rows }) => (time && time.fromMs >= fromMs ? rows : 0));
  const hasOlder = files.some(({ time }) => time && time.fromMs < fromMs);
  if (!hasOlder || sureRows > MAX_STRAYS) return undefined;

  const newest = (sinceMs: number): Promise<Stray[]> =>
    db.all<Stray>(`
      SELECT floor(epoch_us(event_time) / 1000) AS timeMs, _source, _partition, _offset
      FROM ${scanSql(events, overlapping(files, [since(sinceMs)]))} WHERE event_time >= ${timestampLiteral(sinceMs)} LIMIT ${MAX_STRAYS + 1}`);
  const strays = (await newest(fromMs)).sort((a, b) => b.timeMs - a.timeMs);
  const [first, last] = [strays[0], strays.at(-1)];
  if (!first || !last || strays.length > MAX_STRAYS) return undefined;

  // A job that starts after a pause also has a few events far after the rest, but they are all that it has seen.
  const others = Date.now() - newestMs < HOUR_MS ? seen : sum(files, ({ rows }) => rows);
  const olderFiles = files.filter(({ time }) => time && time.toMs <= fromMs);
  const olderSpanMs =
    newestEventMs(olderFiles) - olderFiles.reduce((ms, { time }) => Math.min(ms, time!.fromMs), Infinity);
  const emptyMs = Math.max(gapMs, olderFiles.length > 0 ? (RARITY * olderSpanMs) / others : 0);
  if (others < RARITY * strays.length || (await newest(last.timeMs - emptyMs)).length > strays.length) return undefined;

  const time = (ms: number): string => new Date(ms).toISOString().replace('Z', '+00:00');
  const more = strays.length > 1 ? `, and ${strays.length - 1} more near it` : '';
  return (
    `The newest event is dated ${time(first.timeMs)}, long after all the others (offset ${first._offset} of partition ` +
    `${first._partition} of ${first._source}${more}). Live views count back from it, so they hold little else; SQL has everything. ` +
    `If the date is wrong, delete the rows with event_time >= '${time(last.timeMs)}' from ${events.dir} with PyIceberg or Spark, and the views fill again.`
  );
}
