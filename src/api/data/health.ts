import { z } from 'zod';
import { messageOf } from '../../base/errors.js';
import { sum } from '../../base/sum.js';
import { currentSnapshot } from '../../lake/iceberg/metadata.js';
import { sequenceOf } from '../../lake/iceberg/sequence.js';
import { totalLag } from '../../stream/status.js';
import type { LakeState } from './lake-reader.js';
import { asFlag, flag, readSinks, sinkHealth } from './sinks.js';
import { reportOf, type Answer, type RequestContext } from './stores.js';

const known = z.number().nullable();
const ofJob = known.describe('Since the job started. Null when the job is in another process');

export const healthShape = {
  rows: z.array(
    z.object({
      pipeline: z.string(),
      state: z.enum(['starting', 'running', 'stopping', 'stopped']),
      job_up: flag,
      live_up: flag.nullable(),
      lake_up: flag,
      events_per_second: z.number(),
      events: ofJob,
      rejected: ofJob,
      duplicates: ofJob,
      late: ofJob,
      fast_path_share: known.describe('Of the messages since the job started, from 0 to 1: those that needed no SQL'),
      lag: known.describe('Records not yet read'),
      failing_sinks: known,
      overdue_sinks: z.number(),
      commit_age_seconds: known,
      event_age_seconds: known,
      first_event_time: known,
      newest_event_time: known,
      lake_events: z.number(),
      lake_rejected: z.number(),
      lake_files: z.number(),
      lake_bytes: z.number(),
      lake_sequence: z.number().describe("Changes whenever the lake's events do"),
    }),
  ),
  partitions: z.array(z.object({ partition: z.string(), lag: z.number() })),
  sinks: z.array(sinkHealth),
};

export type Health = z.infer<z.ZodObject<typeof healthShape>>;

const RATE_SPAN_MS = 60_000;
const ageSeconds = (timeMs?: number): number | null =>
  timeMs === undefined ? null : Math.max(0, Date.now() - timeMs) / 1000;

/** From the job if it is in this process, and otherwise from what the lake shows of it. */
export async function healthOf(context: RequestContext): Promise<Answer<Health>> {
  const { pipeline, status, lake, live, nowMs, isJobRunning } = context;
  const sinks = await readSinks(context).catch((error: unknown) => {
    Object.assign(context, { lake: undefined, lakeError: messageOf(error) });
    return readSinks(context);
  });
  const files = lake?.files ?? [];
  const appended = appends(lake);
  const firstMs = files.reduce((ms, { time }) => Math.min(ms, time?.fromMs ?? Infinity), Infinity);
  const recent = appended.filter(({ timeMs }) => Date.now() - timeMs < RATE_SPAN_MS);
  const lastCommitMs = appended.at(-1)?.timeMs ?? (lake && currentSnapshot(lake.events.metadata)?.['timestamp-ms']);
  const row: Health['rows'][number] = {
    pipeline: pipeline.name,
    state: status?.state ?? (isJobRunning ? 'running' : 'stopped'),
    job_up: asFlag(isJobRunning),
    live_up: live ? asFlag(live.error === undefined) : null,
    lake_up: asFlag(context.lakeError === undefined),
    events_per_second: status?.eventsPerSecond ?? (sum(recent, ({ rows }) => rows) * 1000) / RATE_SPAN_MS,
    events: status?.events ?? null,
    rejected: status?.rejected ?? null,
    duplicates: status?.duplicates ?? null,
    late: status?.late ?? null,
    fast_path_share: status?.fastPathShare ?? null,
    lag: status ? totalLag(status) : null,
    failing_sinks: status?.sinks.filter(({ error }) => error).length ?? null,
    overdue_sinks: sum(sinks, ({ overdue }) => overdue),
    commit_age_seconds: ageSeconds(status?.lastCommitMs ?? lastCommitMs),
    event_age_seconds: ageSeconds(nowMs),
    first_event_time: Number.isFinite(firstMs) ? firstMs : null,
    newest_event_time: nowMs ?? null,
    lake_events: sum(files, ({ rows }) => rows),
    lake_rejected: Number((lake && currentSnapshot(lake.rejected.metadata)?.summary['total-records']) ?? 0),
    lake_files: files.length,
    lake_bytes: sum(files, ({ bytes }) => bytes),
    lake_sequence: lake ? sequenceOf(lake.events) : 0,
  };
  return {
    rows: [row],
    partitions: Object.entries(status?.lag ?? {}).map(([partition, lag]) => ({ partition, lag })),
    sinks,
    ...reportOf(context),
  };
}

/** Compaction commits too, and must not make a stalled job look alive. */
function appends(lake?: LakeState): { timeMs: number; rows: number }[] {
  return (lake?.events.metadata.snapshots ?? [])
    .filter(({ summary }) => summary.operation === 'append')
    .map((snapshot) => ({ timeMs: snapshot['timestamp-ms'], rows: Number(snapshot.summary['added-records'] ?? 0) }));
}
