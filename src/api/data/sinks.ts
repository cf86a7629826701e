/** How each sink keeps up: as the job says if it is in this process, and otherwise as the views' marks show. */
import { z } from 'zod';
import { tableName } from '../../live/cassandra/cql.js';
import { MAX_WAIT_MS, overdueIn } from '../../live/mark.js';
import { describeView } from '../../pipeline/views/kinds.js';
import type { SinkStatus } from '../../stream/status.js';
import type { RequestContext } from './stores.js';
import { commitsSince, readTrust, type Trust } from './trust.js';

export const flag = z.literal([0, 1]);
export const asFlag = (isTrue: boolean): 0 | 1 => (isTrue ? 1 : 0);

export const sinkHealth = z.object({
  sink: z.string(),
  up: flag,
  write_ms: z.number().nullable().describe('Null when the job is in another process'),
  wait_seconds: z.number().describe('How long the row that has been due for longest has waited'),
  overdue: flag.describe(`Whether a row has waited over ${MAX_WAIT_MS / 1000} s`),
  error: z.string().nullable(),
});

export type SinkHealth = z.infer<typeof sinkHealth>;

/** It also notes in `context` whether the live store is down or behind, and warns of each sink that is overdue. */
export async function readSinks(context: RequestContext): Promise<SinkHealth[]> {
  const marked = await Promise.all(
    context.pipeline.views.map(async (view) => {
      const trust = await readTrust(context, describeView(view));
      context.isLiveBehind ||= trust !== undefined && trust.stale.length > 0;
      return trust ? [fromMark(context, view.name, trust)] : [];
    }),
  );
  const sinks = context.status?.sinks.map(fromStatus) ?? marked.flat();
  const why = context.isJobRunning ? 'cannot keep up' : 'has no job to write it';
  for (const { sink, wait_seconds: seconds } of sinks.filter(({ overdue }) => overdue)) {
    context.warnings.add(`${sink} ${why}: rows have waited ${Math.round(seconds)} s to be written.`);
  }
  return sinks;
}

function fromStatus({ name, lastWriteMs, waitMs, error }: SinkStatus): SinkHealth {
  return {
    sink: name,
    up: asFlag(!error),
    write_ms: lastWriteMs,
    wait_seconds: waitMs / 1000,
    overdue: asFlag(waitMs > MAX_WAIT_MS),
    error: error ?? null,
  };
}

/** A mark does not say since when rows are overdue, only that they are. */
function fromMark({ pipeline, lake, live }: RequestContext, view: string, { mark, stale }: Trust): SinkHealth {
  const { keyspace, table } = tableName(pipeline.name, view);
  const [firstMissed] = lake && stale.length > 0 ? commitsSince(lake, mark) : [];
  const dueSinceMs = Math.min(
    mark.unsure.length > 0 ? (mark.dueSinceMs ?? Infinity) : Infinity,
    firstMissed?.['timestamp-ms'] ?? Infinity,
  );
  const leastMs = overdueIn(mark).length > 0 ? MAX_WAIT_MS + 1 : 0;
  const waitMs = Math.max(leastMs, Date.now() - dueSinceMs);
  const name = `${live?.store.kind}:${keyspace}.${table}`;
  return { ...fromStatus({ name, isCaughtUp: waitMs === 0, lastWriteMs: 0, waitMs }), write_ms: null };
}
