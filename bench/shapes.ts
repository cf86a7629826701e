import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { workOutAnswers } from './answers.js';
import { fillFile, trafficPipeline } from './load.js';
import { spread, whole } from './measure.js';
import { figuresOf, finding, ratios, runOurs, takeTurns, type Contender, type Result, type Results } from './race.js';
import { USUAL_MIB, type Scenario, type Settings } from './scenario.js';
import { csv } from './spellings.js';
import { WIDE_COLUMNS, writeWide } from './wide.js';

const ROWS_PER_FILE = 10;
const TARGET_TIMES = 5;
/** A wide file has `scale` rows for each row of the small files, which by default makes 500 to 600 MB. */
const WIDE_FILES = [
  { format: 'JSON lines', name: 'wide.jsonl', scale: 2 },
  { format: 'CSV', name: 'wide.csv', scale: 5 },
];

interface Outcome {
  results: Results;
  findings: string[];
}

/** Input of awkward shapes, into a lake alone: many small files, and rows of many columns. */
export const shapes: Scenario = async ({ events = 30_000, ...settings }) => {
  const outcomes = [await smallFiles(settings, events), await wideRows(settings, events)];
  return [
    `Median and range of ${settings.runs} runs.`,
    '',
    '| | Seconds | CPU seconds | Peak MiB |',
    '|---|---|---|---|',
    ...outcomes.flatMap(({ results }) => [...results.keys()].map((name) => row(results, name))),
    '',
    ...outcomes.flatMap(({ findings }) => findings),
  ];
};

function row(results: Results, name: string): string {
  const cell = (figure: keyof Result, digits: number): string => spread(figuresOf(results, name, figure), digits);
  return `| ${[name, cell('wallSeconds', 1), cell('cpuSeconds', 1), cell('peakMiB', 0)].join(' | ')} |`;
}

/** Deals a file's rows into a new folder, each part under the same header if it has one. Returns the folder. */
function split(path: string, hasHeader: boolean): string {
  const folder = `${path}-parts`;
  const lines = readFileSync(path, 'utf8').trimEnd().split('\n');
  const header = hasHeader ? lines.splice(0, 1) : [];
  mkdirSync(folder);
  for (let first = 0; first < lines.length; first += ROWS_PER_FILE) {
    const part = [...header, ...lines.slice(first, first + ROWS_PER_FILE)];
    writeFileSync(join(folder, `${first}`.padStart(9, '0') + extname(path)), `${part.join('\n')}\n`);
  }
  return folder;
}

async function smallFiles({ dir, runs }: Settings, events: number): Promise<Outcome> {
  const pipeline = await trafficPipeline();
  const [jsonPath, csvPath] = [join(dir, 'events.jsonl'), join(dir, 'events.csv')];
  await fillFile(pipeline, events, { path: jsonPath });
  await fillFile(pipeline, events, { path: csvPath, spelling: csv() });
  const [answers] = await workOutAnswers(dir, pipeline, jsonPath);

  const parts = `${whole(Math.ceil(events / ROWS_PER_FILE))} files`;
  const pairs = Object.entries({ 'JSON lines': jsonPath, CSV: csvPath }).map(([format, path]) => ({
    one: { name: `${format}: ${whole(events)} rows in one file`, input: path },
    many: { name: `${format}: the same in ${parts}`, input: split(path, path === csvPath) },
    format,
  }));
  const contenders: Record<string, Contender> = {};
  for (const { name, input } of pairs.flatMap(({ one, many }) => [one, many])) {
    contenders[name] = () => runOurs(answers, { dir, pipeline }, ['--input', input]);
  }
  const results = await takeTurns(contenders, { runs, servers: [] });
  const findings = pairs.flatMap(({ format, one, many }) =>
    finding(`${format}: time of ${parts} over one's`, ratios(results, 'wallSeconds', many.name, one.name), {
      atMost: TARGET_TIMES,
    }),
  );
  return { results, findings };
}

async function wideRows({ dir, runs }: Settings, events: number): Promise<Outcome> {
  const contenders: Record<string, Contender> = {};
  for (const { format, name, scale } of WIDE_FILES) {
    const [path, rows] = [join(dir, name), events * scale];
    const answers = await writeWide(dir, path, rows);
    const title = `${format}: ${whole(rows)} rows of ${WIDE_COLUMNS} columns, ${whole(statSync(path).size / 1e6)} MB`;
    contenders[title] = () => runOurs(answers, { dir, pipeline: answers.pipeline }, ['--input', path]);
  }
  const results = await takeTurns(contenders, { runs, servers: [] });
  const findings = [...results.keys()].flatMap((name) =>
    finding(`${name}; peak MiB`, figuresOf(results, name, 'peakMiB'), { under: USUAL_MIB }),
  );
  return { results, findings };
}
