import { extname } from 'node:path';
import process from 'node:process';
import { buffer } from 'node:stream/consumers';
import { decodeScript } from '../src/base/decode-script.js';
import { FleetlakeError } from '../src/base/errors.js';
import { printable } from '../src/base/printable.js';
import { chooseLake } from '../src/lake/location.js';
import { writeOutput } from '../src/query/output.js';
import { fillParameters } from '../src/query/parameters.js';
import { runPrompt } from '../src/query/prompt.js';
import { readQueryFile } from '../src/query/query-file.js';
import { isBinary, renderScript, type Format, type Rendering } from '../src/query/script.js';
import { Session } from '../src/query/session.js';
import { splitStatements } from '../src/query/statements.js';

interface SqlOptions {
  lake?: string;
  file?: string;
  param?: string[];
  format?: Format;
  spreadsheet?: boolean;
  output?: string;
  asOf?: string;
  printViews?: boolean;
}

const BY_EXTENSION: Record<string, Format> = {
  ...{ '.csv': 'csv', '.json': 'json', '.parquet': 'parquet' },
  ...{ '.arrow': 'arrow', '.arrows': 'arrow' },
};
const INTERRUPTED_STATUS = 130;

const usage = (message: string): FleetlakeError => new FleetlakeError('usage', message);

export async function run(query: string | undefined, options: SqlOptions): Promise<void> {
  const { file, param = [], asOf, printViews } = options;
  const output = options.output === '-' ? undefined : options.output;
  const lake = chooseLake(options.lake);
  if ([query, file, printViews].filter((given) => given !== undefined).length > 1) {
    throw usage('Give only one of a query, --file and --print-views.');
  }
  const rendering = chooseRendering(options, output);
  if (!printViews && (query ?? file) === undefined && process.stdin.isTTY) {
    if (output !== undefined || param.length > 0 || isBinary(rendering.format)) {
      throw usage('Give a query or --file. The prompt takes no --output, --param or binary format.');
    }
    return Session.with(lake, asOf, (session) => runPrompt(session, rendering));
  }
  const statements = printViews ? [] : splitStatements(fillParameters(await readScript(query, file), parse(param)));
  if (!printViews && statements.length === 0) throw usage('There is no SQL to run. Give a query, or --file.');

  // Unlike a job that is asked to stop, a query that is cut short has failed.
  const stop = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => stop.abort());
  await Session.with(lake, asOf, (session) => {
    const parts = printViews
      ? session.definitions.map((statement) => `${statement};\n`)
      : renderScript(session, statements, rendering, stop.signal);
    return writeOutput(parts, output, stop.signal);
  }).catch((error: unknown) => {
    if (stop.signal.aborted) process.exit(INTERRUPTED_STATUS);
    // DuckDB's messages quote values.
    if (error instanceof FleetlakeError) error.message = printable(error.message);
    throw error;
  });
}

function chooseRendering({ format: given, spreadsheet }: SqlOptions, output: string | undefined): Rendering {
  const format = given ?? BY_EXTENSION[extname(output ?? '').toLowerCase()] ?? (spreadsheet ? 'csv' : 'table');
  if (spreadsheet && format !== 'csv') throw usage(`--spreadsheet is a kind of CSV, so it cannot go with ${format}.`);
  if (isBinary(format) && output === undefined && process.stdout.isTTY) {
    throw usage(`The ${format} format is binary, and this is a terminal. Add --output FILE, or redirect it.`);
  }
  return { format, spreadsheet };
}

async function readScript(query: string | undefined, file: string | undefined): Promise<string> {
  if (query !== undefined) return query;
  return file === undefined || file === '-' ? decodeScript(await buffer(process.stdin)) : readQueryFile(file);
}

function parse(parameters: string[]): Record<string, string> {
  return Object.fromEntries(
    parameters.map((parameter) => {
      const [, name, value = ''] = /^(\w+)=(.*)$/s.exec(parameter) ?? [];
      if (name === undefined) throw usage(`--param takes name=value, and got "${parameter}".`);
      return [name, value];
    }),
  );
}
