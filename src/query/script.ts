import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { FleetlakeError } from '../base/errors.js';
import { literal } from '../base/quote.js';
import { csvText } from './csv.js';
import { jsonText } from './json.js';
import { askDuckDB, streamQuery, type Result } from './result.js';
import type { Session } from './session.js';
import { tableText } from './table.js';

export type Format = 'table' | 'csv' | 'json' | 'arrow' | 'parquet';

export interface Rendering {
  format: Format;
  spreadsheet?: boolean;
}

export const isBinary = (format: Format): boolean => format === 'arrow' || format === 'parquet';

/** Runs statements in order, and gives their results as text or bytes. It works no faster than it is read. */
export async function* renderScript(
  session: Session,
  statements: string[],
  { format, spreadsheet }: Rendering,
  signal: AbortSignal,
): AsyncGenerator<string | Uint8Array, void> {
  const { connection } = session.db;
  if (format === 'arrow') {
    const { arrowStream } = await import('./arrow.js');
    yield* arrowStream(await streamQuery(connection, await runUpToQuery(session, statements, signal), signal));
    return;
  }
  if (format === 'parquet') {
    const query = await runUpToQuery(session, statements, signal);
    // Parsed alone first, so that a syntax error points into the user's own text.
    await askDuckDB(connection, () => connection.extractStatements(query));
    const path = join(session.scratchDir, 'result.parquet');
    const copy = `COPY (FROM (${query}\n)) TO ${literal(path)} (FORMAT parquet, COMPRESSION zstd)`;
    await askDuckDB(connection, () => connection.run(copy), signal);
    yield* createReadStream(path) as AsyncIterable<Buffer>;
    return;
  }
  const render: Record<typeof format, (result: Result) => AsyncIterable<string>> = {
    table: (result) => tableText(result, session.timezone),
    csv: (result) => csvText(result, spreadsheet),
    json: jsonText,
  };
  for (const statement of statements) {
    await session.prepareFor(statement, signal);
    const result = await streamQuery(connection, statement, signal);
    if (result.kind !== 'none') yield* render[format](result);
  }
}

/** Where there is room for one result: runs every statement but the last, and returns that one. */
export async function runUpToQuery(session: Session, statements: string[], signal?: AbortSignal): Promise<string> {
  const query = statements.at(-1);
  if (query === undefined) throw new FleetlakeError('usage', 'The SQL has no statement.');
  for (const [index, statement] of statements.slice(0, -1).entries()) {
    await session.prepareFor(statement, signal);
    if ((await streamQuery(session.db.connection, statement, signal)).kind !== 'none') {
      const message = `Statement ${index + 1} returns rows, but there is room only for the result of the last.`;
      throw new FleetlakeError('usage', `${message} Run one query at a time.`);
    }
  }
  await session.prepareFor(query, signal);
  return query;
}
