import { writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import { openWorkspace } from '../../base/workspace.js';
import type { ByteInput, FileHints, Records } from '../file.js';
import { jsonLinesSplitter } from '../json/split.js';
import { surveyJson } from '../json/survey.js';
import type { Piece } from '../pieces.js';
import { splitIntoPieces } from '../text/split.js';
import { columnRelations } from './columns.js';
import { JsonLines } from './json-lines.js';
import { describeRows } from './rows.js';

/** Its records are its rows as JSON objects, in the file's order. */
export async function openParquet(input: ByteInput, hints: FileHints, signal: AbortSignal): Promise<Records> {
  const workspace = await openWorkspace('UTC', { spareCores: 1 });
  const fail = (cause: unknown): never => {
    if (cause instanceof FleetlakeError || signal.aborted) throw cause;
    const [why = ''] = messageOf(cause)
      .replaceAll(input.path ?? input.name, () => input.name)
      .split('\n');
    const message = /^Out of Memory|No space left/.test(why)
      ? `Cannot read ${input.name}: ${why}`
      : `${input.name} is a damaged or incomplete Parquet file. Get a whole copy. ${why}`;
    throw new FleetlakeError('input', message, { cause });
  };

  try {
    let { path } = input;
    // DuckDB needs a file that it can seek in, and takes these characters for a pattern.
    if (path === undefined || /[*?[\\]/.test(resolve(path))) {
      path = join(workspace.dir, 'input.parquet');
      await writeFile(path, input.read('last'));
    }
    const rows = await describeRows(workspace.db, resolve(path)).catch(fail);
    const lines = new JsonLines(workspace, rows);
    await lines.start().catch(fail);

    async function* pieces(): AsyncGenerator<Piece> {
      let done = 0;
      try {
        for await (const { messages } of splitIntoPieces(lines.chunks(), jsonLinesSplitter(), () => 0)) {
          signal.throwIfAborted();
          yield { messages, fraction: (done += messages.count) / rows.count };
        }
      } catch (error) {
        fail(error);
      }
      // A stream that fails part way just ends.
      if (done !== rows.count) fail(`Only ${done} of its ${rows.count} rows can be read.`);
    }
    const relations = lines.isBulk ? columnRelations(rows, hints) : undefined;
    return {
      pieces,
      survey: () => surveyJson({ input, pieces, unit: 'record', mayHaveSlashDate: false }, hints),
      byColumn: relations && { batchRows: lines.batchRows, relations },
      close: () => workspace.close(),
    };
  } catch (error) {
    await workspace.close();
    throw error;
  }
}
