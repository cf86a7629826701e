import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { Cassandra } from '../../src/live/cassandra/client.js';
import { MAX_PARTITION_ROWS } from '../../src/live/cassandra/shards.js';
import { CassandraStore } from '../../src/live/cassandra/store.js';
import { destinationsOf } from '../../src/stream/publish/destinations.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { mustRun } from '../support/cli.js';
import { openEngine, pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { project } from '../support/pipeline-file.js';
import { cassandraAddress, hasServers } from '../support/servers.js';

const START = Date.UTC(2024, 4, 1, 12);
const yamlOf = (name: string, more = '') => `name: ${name}
fields: { event_time: timestamp, id: integer }
views: { v: { window: 1m, by: [id], measures: { n: count(*) } } }
${more}`;
const fleet = (minute: number, size: number) =>
  Array.from({ length: size }, (_, id) => ({ event_time: START + minute * 60_000, id }));

function connect() {
  const cassandra = new Cassandra([cassandraAddress]);
  onTestFinished(() => cassandra.close());
  return cassandra;
}

describe.skipIf(!hasServers)('views with many groups', { timeout: 400_000 }, () => {
  test('a closed window of 20,000 groups is written although the newest one never stops changing', async () => {
    const [name, cassandra] = [uniquePipelineName('many'), connect()];
    const pipeline = await pipelineOf(yamlOf(name));
    const job = await openEngine(tempDir(), pipeline, (writer) =>
      destinationsOf(pipeline, { cassandra }, writer, silentLog),
    );
    await job.catchUp();
    for (const minutes of [[0], [0], [0, 1], [1]]) {
      await job.send(minutes.flatMap((minute) => fleet(minute, 20_000)));
      await job.engine.publish().then(job.settled);
    }
    const rows = await new CassandraStore(cassandra, pipeline).rows('v', { fromMs: START, toMs: START + 1 });
    expect({ rows: rows.length, counts: new Set(rows.map(({ n }) => n)) }).toEqual({
      rows: 20_000,
      counts: new Set([3n]),
    });
  });

  test('live.shards splits each bucket, and a change of it fills the table again', async () => {
    const [name, { query }] = [uniquePipelineName('shards'), cqlClient()];
    const { file, lake, stream } = project(yamlOf(name, 'live: { shards: 4, keep: 5m }'));
    const load = (minute: number) =>
      mustRun(stream('--input', '-', '--cassandra', cassandraAddress), {
        stdin: fleet(minute, 400)
          .map((event) => JSON.stringify(event))
          .join('\n'),
      });
    const sizes = async () =>
      (await query(`SELECT count(*) AS n FROM ${name}.v GROUP BY window_bucket, window_shard`)).map(({ n }) =>
        Number(n),
      );
    await load(0);
    await load(10);
    expect(await sizes()).toEqual(Array(4).fill(expect.toSatisfy((rows: number) => rows > 60 && rows < 140)));
    writeFileSync(file, yamlOf(name, 'live: { shards: 2, keep: 5m }'));
    await load(11);
    expect(await sizes()).toHaveLength(2);
    expect(await mustRun(['verify', '--lake', lake, '--cassandra', cassandraAddress])).toMatch(
      /cassandra v: 800 rows, no difference/,
    );
  });

  test('a partition that outgrows the limit is split by itself, unless the table is older than shards', async () => {
    const [name, { query }] = [uniquePipelineName('split'), cqlClient()];
    const [groups, minutes] = [MAX_PARTITION_ROWS / 10, 12];
    const { dir, stream } = project(
      yamlOf(name).replace('views: {', 'views: { old: { window: 1m, by: [id], measures: { n: count(*) } },'),
    );
    await mustRun(stream('--input', '-', '--cassandra', cassandraAddress), { stdin: JSON.stringify(fleet(0, 1)[0]) });
    await query(`DELETE FROM ${name}.fleetlake_marks WHERE sink = 'table:${name}.old'`);

    const input = join(dir, 'events.csv');
    const lines = Array.from(
      { length: groups * minutes },
      (_, at) => `${START + Math.floor(at / groups) * 60_000},${at % groups}`,
    );
    writeFileSync(input, ['event_time,id', ...lines].join('\n'));
    const log = await mustRun(stream('--input', input, '--cassandra', cassandraAddress));
    expect(log).toMatch(/\\"v\\" has outgrown 500,000 rows. The table is made again with \d+ shards/);
    expect(log).toMatch(/\\"old\\" has outgrown 500,000 rows. To split it, set live.shards/);

    const sizes: number[] = [];
    for (const { window_shard: shard } of await query(`SELECT DISTINCT window_bucket, window_shard FROM ${name}.v`)) {
      sizes.push(
        Number(
          (
            await query(
              `SELECT count(*) AS n FROM ${name}.v WHERE window_bucket = ${START} AND window_shard = ${shard}`,
            )
          )[0].n,
        ),
      );
    }
    expect(sizes.reduce((a, b) => a + b)).toBe(groups * minutes);
    expect(Math.max(...sizes)).toBeLessThan(MAX_PARTITION_ROWS / 8);
    expect(
      await query(
        `SELECT n FROM ${name}.old WHERE window_bucket = ${START} AND window_start = ${START} AND window_key = '[0]'`,
      ),
    ).toEqual([{ n: 2 }]);
  });
});
