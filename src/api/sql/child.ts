/** A process that runs users' queries, one at a time, each in a new database that can reach only the lake's data. */
import { writeFile } from 'node:fs/promises';
import process from 'node:process';
import {
  DuckDBTimestampTZValue,
  type DuckDBDataChunk,
  type DuckDBType,
  type DuckDBValue,
  type Json,
} from '@duckdb/node-api';
import { Database } from '../../base/duckdb.js';
import { messageOf } from '../../base/errors.js';
import { literalList } from '../../base/quote.js';
import { cellsOf, jsonValue } from '../../query/json.js';
import { MISLEADING_OPTIMIZERS, planOf } from '../../query/plan.js';
import { streamQuery, type Result } from '../../query/result.js';
import { Problem } from '../problem.js';
import { checkQuery } from './guard.js';
import { MAX_REPLY_BYTES, MEMORY_LIMIT_MIB, type Outcome, type Task } from './protocol.js';

const SETTINGS = {
  memory_limit: `${MEMORY_LIMIT_MIB}MiB`,
  temp_directory: '',
  threads: '2',
  autoload_known_extensions: 'false',
  allow_community_extensions: 'false',
  allow_persistent_secrets: 'false',
};
/** DuckDB's own limit leaves out the values that functions make. */
const MAX_RESIDENT_BYTES = 2 * MEMORY_LIMIT_MIB * 1024 * 1024;
const WATCH_EVERY_MS = 20;

/** An ordinary exit would wait for the query. */
const die = (): void => void process.kill(process.pid, 'SIGKILL');

async function answer(task: Task): Promise<Outcome> {
  const isPlan = task.format === 'plan';
  const db = await Database.open(task.timezone, {
    ...SETTINGS,
    ...(isPlan && { disabled_optimizers: MISLEADING_OPTIMIZERS }),
  });
  try {
    await checkQuery(db.connection, task.sql);
    await db.run(`
      SET allowed_directories = ${literalList(task.folders)};
      SET allowed_paths = ${literalList(task.files ?? [])};
      SET enable_external_access = false;
      SET lock_configuration = true;
      ${task.definitions.join(';\n')}`);
    if (isPlan) return { body: Buffer.from(await planOf(db.connection, task.sql)), isTruncated: false };
    const result = await streamQuery(db.connection, task.sql);
    return await (task.format === 'arrow' ? asArrow : asJson)(result, task.maxRows);
  } finally {
    db.close();
  }
}

function cell(value: DuckDBValue, type: DuckDBType): Json {
  const isInstant = value instanceof DuckDBTimestampTZValue && value.isFinite;
  return isInstant ? Math.floor(Number(value.micros) / 1000) : jsonValue(value, type);
}

async function asJson({ names, types, chunks }: Result, maxRows: number): Promise<Outcome> {
  const rows: string[] = [];
  const outcome = (isTruncated: boolean): Outcome => {
    const columns = JSON.stringify(names.map((name, at) => ({ name, type: String(types[at]) })));
    return {
      body: Buffer.from(`{"rows":[${rows.join(',')}],"columns":${columns},"truncated":${isTruncated}}`),
      isTruncated,
    };
  };
  let bytes = 0;
  for await (const chunk of chunks) {
    for (const cells of cellsOf(chunk, types, cell)) {
      const row = JSON.stringify(Object.fromEntries(names.map((name, at) => [name, cells[at]])));
      bytes += Buffer.byteLength(row) + 1;
      if (rows.length === maxRows || bytes > MAX_REPLY_BYTES) return outcome(true);
      rows.push(row);
    }
  }
  return outcome(false);
}

async function asArrow(result: Result, maxRows: number): Promise<Outcome> {
  const { arrowStream } = await import('../../query/arrow.js');
  let [room, bytes, isTruncated] = [maxRows, 0, false];
  async function* firstChunks(): AsyncGenerator<DuckDBDataChunk> {
    for await (const chunk of result.chunks) {
      isTruncated = chunk.rowCount > room;
      if (isTruncated) chunk.rowCount = room;
      room -= chunk.rowCount;
      if (chunk.rowCount > 0) yield chunk;
      if (isTruncated) return;
    }
  }
  const parts: Uint8Array[] = [];
  for await (const part of arrowStream({ ...result, chunks: firstChunks() })) {
    bytes += part.length;
    if (bytes > MAX_REPLY_BYTES)
      throw new Problem(413, 'The result is larger than 16 MiB. Ask for fewer rows or columns.');
    parts.push(part);
  }
  return { body: Buffer.concat(parts), isTruncated };
}

process.on('disconnect', die).on('message', (task: Task) => {
  const watchdog = setInterval(() => process.memoryUsage.rss() > MAX_RESIDENT_BYTES && die(), WATCH_EVERY_MS);
  void answer(task)
    .catch((error: unknown): Outcome => ({
      statusCode: error instanceof Problem ? error.statusCode : 400,
      error: messageOf(error),
    }))
    .then((outcome) => process.send?.(outcome))
    .finally(() => clearInterval(watchdog));
});
// If Linux runs out of memory, it is to end this process and not the job. Other systems have no such file.
await writeFile('/proc/self/oom_score_adj', '1000').catch(() => {});
