import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Database } from '../../duckdb.js';
import { FleetlakeError, messageOf } from '../../errors.js';
import { identifier, literal } from '../../pipeline/quote.js';
import type { FileHints, Input, Records } from '../file.js';
import { surveyJson } from '../json/survey.js';
import { pieceOf, type Piece } from '../pieces.js';

/** Its records are its rows as JSON objects, in the file's order. */
export async function openParquet(input: Input, hints: FileHints, signal: AbortSignal): Promise<Records> {
  // In UTC a zoned time prints with +00 whatever the machine's zone. A naive one prints with no offset.
  const db = await Database.open('UTC', { threads: '1', enable_external_file_cache: 'false' });
  let folder: string | undefined;
  const close = async (): Promise<void> => {
    db.close();
    if (folder) await rm(folder, { recursive: true, force: true });
  };
  const fail = (cause: unknown): never => {
    if (cause instanceof FleetlakeError) throw cause;
    const message = `${input.name} is a damaged or incomplete Parquet file. Get a whole copy. ${messageOf(cause)}`;
    throw new FleetlakeError('input', message.split('\n')[0] ?? '', { cause });
  };

  try {
    let { path } = input;
    // DuckDB needs a file that it can seek in, and takes these characters for a pattern.
    if (path === undefined || /[*?[\\]/.test(resolve(path))) {
      folder = await mkdtemp(join(tmpdir(), 'fleetlake-'));
      path = join(folder, 'input.parquet');
      await writeFile(path, input.read('last'));
    }
    const { sql, rowCount } = await rowsQuery(db, literal(resolve(path))).catch(fail);
    async function* pieces(): AsyncGenerator<Piece> {
      const result = await db.connection.stream(sql).catch(fail);
      let done = 0;
      for (let chunk; (chunk = await result.fetchChunk().catch(fail))?.rowCount; done += chunk.rowCount) {
        signal.throwIfAborted();
        yield pieceOf(chunk.getColumnValues(0) as string[], done + 1, (done + chunk.rowCount) / rowCount);
      }
      // A stream that fails part way just ends.
      if (done !== rowCount) fail(`Only ${done} of its ${rowCount} rows can be read.`);
    }
    return {
      pieces,
      survey: () => surveyJson({ input, pieces, unit: 'record', mayHaveSlashDate: false }, hints),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

async function rowsQuery(db: Database, path: string): Promise<{ sql: string; rowCount: number }> {
  const file = `read_parquet(${path}, hive_partitioning = false)`;
  const columns = await db.all<{ column_name: string; column_type: string }>(`DESCRIBE FROM ${file}`);
  const int96 = await db.all<{ name: string }>(`SELECT name FROM parquet_schema(${path}) WHERE type = 'INT96'`);
  const [size] = await db.all<{ rows: bigint }>(`SELECT count(*) AS rows FROM ${file}`);
  const members = columns.map(({ column_name: name, column_type: type }) => {
    const column = identifier(name);
    // Widened directly, the float 17.43456 would become 17.434560775756836.
    if (type === 'FLOAT') return `${column} := ${column}::VARCHAR::DOUBLE`;
    // Spark writes instants as INT96, in UTC, with nothing to mark them as zoned.
    const isInstant = type === 'TIMESTAMP' && int96.some((leaf) => leaf.name === name);
    return `${column} := ${column}${isInstant ? '::TIMESTAMPTZ' : ''}`;
  });
  return {
    sql: `SELECT to_json(struct_pack(${members.join(', ')}))::VARCHAR FROM ${file}`,
    rowCount: Number(size?.rows),
  };
}
