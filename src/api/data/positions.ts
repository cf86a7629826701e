import { identifier } from '../../base/quote.js';
import type { DataFile } from '../../lake/iceberg/files.js';
import { eventsIn } from '../../lake/iceberg/scan.js';
import { newestEventMs } from '../../lake/lake.js';
import { rowKey, type Row } from '../../live/rows.js';
import type { Display } from '../../pipeline/display.js';
import { columnList } from '../../pipeline/names.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { ViewDescription } from '../../pipeline/views/description.js';
import { inTextOrder, type CurrentRequest, type Rows } from './current.js';
import { eventsSql } from './events.js';
import { filterSql, label, passes, plainRow } from './keys.js';
import type { LakeState } from './lake-reader.js';
import type { RequestContext } from './stores.js';
import { readTrust } from './trust.js';

const POSITION_WITHIN_MS = 5 * 60_000;
const FIRST_LOOK_MS = 1000;
/** A map reads no further back than the newest files that hold this many events. */
const MAX_MAP_EVENTS = 300_000;

/** It ends at the lake's newest event, so a query over it stays the same, and is remembered, until the next commit. */
function newestSpan({ files }: LakeState, spanMs: number): TimeRange & { nowMs: number } {
  const newestMs = newestEventMs(files);
  const nowMs = Math.min(newestMs, Date.now());
  return { fromMs: nowMs - spanMs, toMs: newestMs + 1, nowMs };
}

function newestFiles({ files }: LakeState, range: TimeRange): DataFile[] {
  let events = 0;
  return files
    .toSorted((a, b) => (b.time?.toMs ?? 0) - (a.time?.toMs ?? 0))
    .filter((file) => (events += eventsIn(file, range)) - eventsIn(file, range) < MAX_MAP_EVENTS);
}

/** Each entity's latest position in the lake, most recent first. */
export async function latestPositions(
  { lake, query }: RequestContext,
  fields: NonNullable<Display['positions']>,
  { filters, limit, withinMs = POSITION_WITHIN_MS }: CurrentRequest,
): Promise<Rows> {
  if (!lake?.files.length) return { rows: [], truncated: false };
  const range = newestSpan(lake, withinMs);
  const [entity, latitude, longitude] = [fields.entity, fields.latitude, fields.longitude].map(identifier);
  const others = columnList(
    ['event_time', fields.latitude, fields.longitude, ...fields.details].map((name) => ({ name })),
  );
  const files = newestFiles(lake, range);
  const since = (fromMs: number): Promise<Row[]> =>
    query(`
      WITH _latest AS (
        SELECT ${entity}, unnest(arg_max(struct_pack(${others}), event_time))
        FROM ${eventsSql(lake, { fromMs, toMs: range.toMs }, files)}
        WHERE ${entity} IS NOT NULL AND isfinite(${latitude}) AND isfinite(${longitude})
        GROUP BY ${entity}
      )
      FROM _latest WHERE ${filterSql(filters)} ORDER BY event_time DESC, ${entity} LIMIT ${limit + 1}`);
  // If the last moments fill the reply, nothing older could be in it.
  const newest = await since(Math.max(range.fromMs, range.nowMs - FIRST_LOOK_MS));
  const rows = newest.length > limit ? newest : await since(range.fromMs);
  return { rows: rows.slice(0, limit).map((row) => located(row, fields, row)), truncated: rows.length > limit };
}

function located(row: Row, fields: { latitude: string; longitude: string }, at?: Row): Rows['rows'][number] {
  return plainRow({ ...row, latitude: at?.[fields.latitude] ?? null, longitude: at?.[fields.longitude] ?? null });
}

/** How things stand now. The live store has no coordinates, so those are each entity's as of the last commit. */
export async function presentRows(
  context: RequestContext,
  view: ViewDescription,
  { filters, limit }: CurrentRequest,
): Promise<Rows> {
  const { key, map } = view;
  const live = await presentInLiveStore(context, view);
  const committed = live && (live.length === 0 || !map) ? [] : await presentInLake(context, view, live !== undefined);
  const positions = new Map(committed.map((row) => [rowKey(row, key), row]));
  const shown = (row: Row): Rows['rows'][number] =>
    map ? located(row, map, positions.get(rowKey(row, key))) : plainRow(row);
  const rows = (live ?? committed)
    .filter((row) => passes(row, filters))
    .map((row) => ({ row, series: label(key.map((name) => row[name])) }))
    .sort((a, b) => inTextOrder(a.series, b.series));
  return {
    rows: rows.slice(0, limit).map(({ row, series }) => ({ series, ...shown(row) })),
    truncated: rows.length > limit,
  };
}

/** Nothing unless the live store's rows are current. */
async function presentInLiveStore(context: RequestContext, view: ViewDescription): Promise<Row[] | undefined> {
  const trust = await readTrust(context, view);
  if (!trust) return undefined;
  context.isLiveBehind ||= trust.stale.length > 0;
  // The clock alone can change these rows, and a mark does not show that. With no job, the lake has as much.
  if (trust.stale.length > 0 || (!context.isJobRunning && context.lake)) return undefined;
  return context.live?.read((store) => store.rows(view.name));
}

async function presentInLake(
  { lake, query }: RequestContext,
  view: ViewDescription,
  isForMap: boolean,
): Promise<Row[]> {
  const { present, map } = view;
  if (!present || !lake?.files.length) return [];
  const range = newestSpan(lake, present.spanMs);
  const events = eventsSql(lake, range, isForMap ? newestFiles(lake, range) : lake.files);
  return query(map ? map.locatedSql(events, range.nowMs) : present.sql(events, range.nowMs));
}
