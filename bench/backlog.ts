import { existsSync, mkdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pipelineFromText } from '../src/load-pipeline.js';
import { packagePath } from '../src/package.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { checkCassandra, checkLake } from './answers.js';
import { lakeOf, stream, type JobOptions } from './job.js';
import { fill, fillFile, onTopic, trafficPipeline } from './load.js';
import { measure, percentile, spread, whole, type Usage } from './measure.js';
import { runFlink, runSpark, WARM_UP_TOPIC, type Drained, type Race } from './peers.js';
import { verdict, withServers, type Scenario, type Settings } from './scenario.js';

const [LIMIT, FROM_KAFKA, FROM_FILE] = ['DuckDB alone', 'fleetlake from Kafka', 'fleetlake from a file'];
const TARGET_SHARE = 0.6;
const WARM_UP_EVENTS = 1_000_000;

/** Drains a backlog into Cassandra and the lake, in turn with DuckDB alone, Spark and Flink. */
export const backlog: Scenario = async (settings) => compare(await trafficPipeline(), { events: 1e7, ...settings });

/** Messages like those of Austin's buses, from the same fleet as the other scenarios. */
const AUSTIN_MESSAGES = `
simulate:
  routes:
    '1': [[30.19, -97.78], [30.2756, -97.7426], [30.36, -97.7]]
    '550': [[30.26, -97.74], [30.4, -97.72], [30.58, -97.85]]
  message:
    vehicle_id: { reports: device, quoted: true }
    timestamp: { reports: time, format: '%Y-%m-%dT%H:%M:%S-06:00' }
    speed: { reports: speed_mps, decimals: 5 }
    route_id: { reports: route }
    trip_id: { pattern: '#######', per: device }
    latitude: { reports: latitude }
    longitude: { reports: longitude }
    trip_headsign: { one_of: [1-Metric/South Congress-SB, 1-Metric/South Congress-NB, 550-Metro Rail], per: device }
`;

/** The same for a pipeline with derived fields, a time zone and a geofence over nearly every event. */
export const austin: Scenario = async (settings) => {
  const path = packagePath('../shared/expected/austin.yaml');
  if (!existsSync(path)) return [`Skipped, as there is no ${path}.`];
  const pipeline = await pipelineFromText(readFileSync(path, 'utf8') + AUSTIN_MESSAGES, path);
  return compare(pipeline, { events: 1e7, ...settings, peers: false });
};

function compare(pipeline: Pipeline, { dir, events, runs, peers }: Settings & { events: number }): Promise<string[]> {
  return withServers(dir, async (servers) => {
    const [kafka, file] = [servers.kafka.address, join(dir, 'events.jsonl')];
    await fill(pipeline, events, { kafka });
    await fillFile(pipeline, events, { path: file });
    const messageBytes = statSync(file).size / events - 1;
    if (peers) await fill(await onTopic(pipeline, WARM_UP_TOPIC), Math.min(events, WARM_UP_EVENTS), { kafka });
    const race = { dir, ...servers, answers: { pipeline, dir: join(dir, 'answers') } };
    mkdirSync(race.answers.dir);

    const contenders: Record<string, () => Promise<Usage>> = {
      [LIMIT]: () => measure(dir, join(import.meta.dirname, 'alone.js'), [pipeline.name, file, race.answers.dir]).done,
      [FROM_KAFKA]: () => runOurs(race, { dir, pipeline, ...servers }, ['--until-end']),
      [FROM_FILE]: () => runOurs(race, { dir, pipeline, cassandra: servers.cassandra }, ['--input', file]),
      ...(peers && { Spark: () => runSpark(race), Flink: () => runFlink(race) }),
    };
    const results = new Map(Object.keys(contenders).map((name): [string, Partial<Drained>[]] => [name, []]));
    for (let run = 1; run <= runs; run++) {
      for (const [name, contend] of Object.entries(contenders)) {
        const usage = await contend();
        results.get(name)!.push(usage);
        console.log(`Run ${run}, ${name}: ${whole(usage.wallSeconds)} s`);
      }
    }
    const title = `${whole(events)} events of ${whole(messageBytes)} bytes; median and range of ${runs} runs.`;
    return [title, '', ...table(results, events), '', ...verdicts(results)];
  });
}

/** Its times include its start-up, which a second run with nothing to do measures. */
async function runOurs({ answers, cassandra }: Race, job: JobOptions, flags: string[]): Promise<Drained> {
  const usage = await stream(job, flags).done;
  const startSeconds = job.kafka && (await stream(job, flags).done).wallSeconds;
  const storedBytes = await checkLake(answers, lakeOf(job));
  await checkCassandra(answers, cassandra.address, job.pipeline.name);
  rmSync(lakeOf(job), { recursive: true });
  return { ...usage, startSeconds, storedBytes };
}

type Results = Map<string, Partial<Drained>[]>;

function table(results: Results, events: number): string[] {
  const rows = [...results].map(([name, runs]) => {
    const cell = (figure: keyof Drained, scale = (value: number): number => value, digits = 0): string =>
      runs[0]?.[figure] === undefined
        ? ''
        : spread(
            runs.map((run) => scale(run[figure]!)),
            digits,
          );
    const thousands = (seconds: number): number => events / seconds / 1000;
    const speeds = [cell('wallSeconds', thousands), cell('cpuSeconds', thousands)];
    const rest = [
      cell('peakMiB'),
      cell('storedBytes', (bytes) => bytes / events, 1),
      cell('startSeconds', undefined, 1),
    ];
    return `| ${[name, ...speeds, ...rest].join(' | ')} |`;
  });
  const header = '| | Thousand events/s | Thousand per CPU second | Peak MiB | Bytes per stored event | Start-up, s |';
  return [header, '|---|---|---|---|---|---|', ...rows];
}

function verdicts(results: Results): string[] {
  /** Of two contenders in the same run. */
  const check = (what: string, [figure, above, below]: [keyof Usage, string, string], least: number): string[] => {
    const ratios = results.get(above)?.map((run, at) => run[figure]! / results.get(below)![at]![figure]!);
    if (!ratios) return [];
    return [verdict(`${what}: ${spread(ratios, 2)}, for at least ${least}`, percentile(ratios, 0.5) >= least)];
  };
  return [
    ...check("Throughput over Spark's", ['wallSeconds', 'Spark', FROM_KAFKA], 3),
    ...check("Throughput over Flink's", ['wallSeconds', 'Flink', FROM_KAFKA], 2),
    ...check("Spark's peak memory over ours", ['peakMiB', 'Spark', FROM_KAFKA], 4),
    ...check('Share of the limit from Kafka, per CPU second', ['cpuSeconds', LIMIT, FROM_KAFKA], TARGET_SHARE),
    ...check('Share of the limit from a file, by the clock', ['wallSeconds', LIMIT, FROM_FILE], TARGET_SHARE),
  ];
}
