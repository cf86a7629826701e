import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../src/base/package.js';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import type { Pipeline } from '../src/pipeline/model.js';
import { workOutAnswers } from './answers.js';
import { fill, fillFile, trafficPipeline } from './load.js';
import { whole } from './measure.js';
import { fillWarmUp, runFlink, runSpark } from './peers.js';
import { figuresOf, finding, ratios, runOurs, table, takeTurns, type Contender, type Results } from './race.js';
import { USUAL_MIB, withServers, type Scenario, type Settings } from './scenario.js';

const [ALONE, OURS, RELEASE] = ['DuckDB alone', 'fleetlake', 'The release'];
/** As many as three runs of every contender drain in about twelve minutes on two cores. */
const EVENTS = 6_000_000;

/** Drains a backlog into Cassandra and the lake, in turn with DuckDB alone, Spark and Flink. */
export const backlog: Scenario = async (settings) => compare(await trafficPipeline(), { events: EVENTS, ...settings });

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
  return compare(pipeline, { events: EVENTS, ...settings, peers: false });
};

function compare(pipeline: Pipeline, settings: Settings & { events: number }): Promise<string[]> {
  const { dir, events, runs, peers, release } = settings;
  return withServers(dir, async (servers) => {
    const [kafka, path] = [servers.kafka.address, join(dir, 'events.jsonl')];
    await fill(pipeline, events, { kafka });
    if (peers) await fillWarmUp(pipeline, events, kafka);
    await fillFile(pipeline, events, { path });
    const [answers] = await workOutAnswers(dir, pipeline, path);

    const [job, race] = [
      { dir, pipeline, ...servers },
      { dir, answers, ...servers },
    ];
    const turns = { runs, servers: Object.values(servers) };
    const contenders: Record<string, Contender> = {
      [ALONE]: async () => (await workOutAnswers(dir, pipeline, path))[1],
      ...(release && { [RELEASE]: () => runOurs(answers, { ...job, release }, ['--until-end']) }),
      [OURS]: () => runOurs(answers, job, ['--until-end']),
      ...(peers && { Flink: () => runFlink(race), Spark: () => runSpark(race) }),
    };
    const results = await takeTurns(contenders, turns);
    const title = `${whole(events)} events of ${whole(statSync(path).size / events - 1)} bytes; median and range of ${runs} runs.`;
    return [title, '', ...table(results, events), '', ...findings(results)];
  });
}

function findings(results: Results): string[] {
  return [
    ...finding("Throughput over Spark's", ratios(results, 'wallSeconds', 'Spark', OURS), { atLeast: 4 }),
    ...finding("Throughput over Flink's", ratios(results, 'wallSeconds', 'Flink', OURS), { atLeast: 3 }),
    ...finding("Throughput over the release's", ratios(results, 'wallSeconds', RELEASE, OURS), { atLeast: 1 }),
    ...finding('Peak MiB', figuresOf(results, OURS, 'peakMiB'), { under: USUAL_MIB }),
    ...finding("Bytes per stored event over the release's", ratios(results, 'storedBytes', OURS, RELEASE), {
      atMost: 1,
    }),
    ...finding("Spark's peak memory over ours", ratios(results, 'peakMiB', 'Spark', OURS)),
    ...finding('Share of DuckDB alone, per CPU second', ratios(results, 'cpuSeconds', ALONE, OURS)),
    ...finding('Share of DuckDB alone, by the clock', ratios(results, 'wallSeconds', ALONE, OURS)),
  ];
}
