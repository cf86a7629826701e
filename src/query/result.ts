import {
  DuckDBTypeId as Id,
  ResultReturnType,
  StatementType,
  type DuckDBConnection,
  type DuckDBDataChunk,
  type DuckDBResult,
  type DuckDBType,
} from '@duckdb/node-api';
import { FleetlakeError, messageOf } from '../base/errors.js';
import { identifier, literal } from '../base/quote.js';

export interface Result {
  /** Unique: a second `a` is `a:1`. */
  names: string[];
  types: DuckDBType[];
  /** `none` for a statement that is not a query, and `plan` for EXPLAIN. */
  kind: 'rows' | 'plan' | 'none';
  /** Computed as they are asked for. Throws if the query fails part way. */
  chunks: AsyncIterable<DuckDBDataChunk>;
}

/** Starts one statement. What DuckDB refuses is a FleetlakeError with its message, and an abort throws its reason. */
export async function streamQuery(connection: DuckDBConnection, sql: string, signal?: AbortSignal): Promise<Result> {
  const ask = <T>(work: () => Promise<T>): Promise<T> => askDuckDB(connection, work, signal);
  // As a string, so that DuckDB reads the text as it did the first time, whatever quoting it holds.
  const inner = `query(${literal(sql)})`;
  let result = await ask(() => connection.stream(sql));
  const { statementType, returnType } = result;
  const isSelect = statementType === StatementType.SELECT;
  const names = result.deduplicatedColumnNames();
  const casts = result.columnTypes().map((type) => (isOpaque(type) ? '::VARCHAR' : ''));
  if (isSelect && casts.some(Boolean)) {
    const columns = names.map((name, index) => `#${index + 1}${casts[index]} AS ${identifier(name)}`);
    result = await ask(() => connection.stream(`SELECT ${columns.join(', ')} FROM ${inner}`));
  }

  async function* chunksOf(stream: DuckDBResult): AsyncGenerator<DuckDBDataChunk> {
    for (let chunk; (chunk = await ask(() => stream.fetchChunk()))?.rowCount;) yield chunk;
    if (stream.returnType !== ResultReturnType.INVALID) return;
    // A stream that fails just ends, and the driver has no way to its message. A run that keeps no rows throws it.
    await ask(() => connection.run(isSelect ? `EXPLAIN ANALYZE FROM ${inner}` : 'SELECT 1'));
    throw new FleetlakeError('sql', 'The query failed part way, so its result is incomplete. Run it again.');
  }

  const rowsKind = statementType === StatementType.EXPLAIN ? 'plan' : 'rows';
  const kind = returnType === ResultReturnType.QUERY_RESULT ? rowsKind : 'none';
  return { names, types: result.columnTypes(), kind, chunks: chunksOf(result) };
}

/** DuckDB forgets an interrupt that comes just before a query starts, so it is repeated. */
const INTERRUPT_EVERY_MS = 50;

/** Runs `work`, a call on `connection`, with the errors and the cancelling of `streamQuery`. */
export async function askDuckDB<T>(
  connection: DuckDBConnection,
  work: () => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  signal?.throwIfAborted();
  const timer = signal && setInterval(() => signal.aborted && connection.interrupt(), INTERRUPT_EVERY_MS);
  try {
    return await work();
  } catch (cause) {
    signal?.throwIfAborted();
    throw new FleetlakeError('sql', messageOf(cause).replace(/^Failed to extract statements: /, ''), { cause });
  } finally {
    clearInterval(timer);
  }
}

/** The driver gives a geometry only as bytes, and of a struct with unnamed members only the last. */
function isOpaque(type: DuckDBType): boolean {
  switch (type.typeId) {
    case Id.LIST:
    case Id.ARRAY:
      return isOpaque(type.valueType);
    case Id.MAP:
      return isOpaque(type.keyType) || isOpaque(type.valueType);
    case Id.STRUCT:
      return type.entryNames.includes('') || type.entryTypes.some(isOpaque);
    default:
      return type.typeId === Id.GEOMETRY;
  }
}
