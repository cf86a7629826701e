import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { Cassandra } from '../../src/live/cassandra/client.js';
import { openProducer } from '../../src/sources/kafka/producer.js';
import { destinationsOf } from '../../src/stream/publish/destinations.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { mustRun } from '../support/cli.js';
import { pipelineOf } from '../support/engine.js';
import { modelPipeline } from '../support/model.js';
import {
  appendWithPyIceberg,
  deleteWithPyIceberg,
  expireWithPyIceberg,
  hasPython,
  rollBackWithPyIceberg,
} from '../support/python.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';
import { standInThingsBoard } from '../support/thingsboard.js';
import { topicRows } from '../support/topic-rows.js';
import { expectedSinks, expectSink, modelOutputs, play, story } from './story.js';

const other = {
  remove: deleteWithPyIceberg,
  append: appendWithPyIceberg,
  rollBack: rollBackWithPyIceberg,
  expire: expireWithPyIceberg,
};
const STORIES = fc.sample(story, { seed: 20_261_224, numRuns: 3 });
const TO_TOPICS = ['each', 'newest', 'inside'];

test.skipIf(!hasServers || !hasPython).for([...STORIES.keys()])(
  'Cassandra, its outputs, topics and ThingsBoard equal the model after story %d, with PyIceberg as the other engine',
  { timeout: 400_000 },
  async (index) => {
    const name = uniquePipelineName('story');
    const board = await standInThingsBoard();
    for (const [variable, value] of Object.entries(board.env)) vi.stubEnv(variable, value);
    onTestFinished(() => void vi.unstubAllEnvs());
    const tables = modelOutputs((output) => `cassandra: ${name}.${output}`);
    const topics = modelOutputs((output) => `kafka: ${name}-${output}`)
      .split('\n')
      .slice(1, -2)
      .join('\n')
      .replace(/^ {2}(\w+):/gm, '  $1_topic:');
    const telemetry = `  board: { from: minute, thingsboard: { asset: route, type: Route }, columns: { route: "'R' || coalesce(route, '-')", mean: mean, events: events } }`;
    const pipeline = await pipelineOf(modelPipeline(name, [tables, topics, telemetry].join('\n')));
    const [cassandra, kafka] = [
      new Cassandra([cassandraAddress]),
      await openProducer({ brokers: [kafkaAddress], log: silentLog }),
    ];
    onTestFinished(async () => void (await Promise.all([cassandra.close(), kafka.close()])));

    const { dir, events } = await play(STORIES[index], {
      pipeline,
      destinations: (writer) => destinationsOf(pipeline, { cassandra, kafka }, writer, silentLog),
      other,
    });
    const [expected, { query }] = [expectedSinks(events), cqlClient()];
    for (const [table, rows] of Object.entries(expected))
      expectSink(table, await query(`SELECT * FROM ${name}.${table}`), rows);
    for (const output of TO_TOPICS)
      expectSink(`${output} topic`, await topicRows(`${name}-${output}`), expected[output]);
    const posted = [...board.state.assets].flatMap(([route, { series }]) =>
      Object.entries(series).map(([start, values]) => ({ route, start: Number(start), mean: null, ...values })),
    );
    expectSink('ThingsBoard', posted, expected.each);
    expect(await mustRun(['verify', '--lake', dir, '--cassandra', cassandraAddress])).toContain('No differences');
  },
);
