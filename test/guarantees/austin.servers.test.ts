import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { AUSTIN_CSV, AUSTIN_WINDOW_VIEWS, AUSTIN_YAML, austinMessages, expectAnswer } from '../support/austin.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun, startCli } from '../support/cli.js';
import { hasShared } from '../support/files.js';
import { createTopic, produce } from '../support/kafka.js';
import { project, renamed } from '../support/pipeline-file.js';
import { hasPython, readWithPyIceberg } from '../support/python.js';
import { expectSameRows, plain, queryLake } from '../support/rows.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';

const MESSAGES = 45_386;
const SERVERS = ['--kafka', kafkaAddress, '--cassandra', cassandraAddress];

function austin(more = '') {
  const name = uniquePipelineName('austin');
  return { name, ...project(renamed(readFileSync(AUSTIN_YAML, 'utf8'), name) + more) };
}

/** The scanner takes all but the rejects. */
function expectFastPath(output: string) {
  expect(JSON.parse(output.trimEnd().split('\n').at(-1)!).fastPathShare).toBe(45_379 / MESSAGES);
}

async function expectEveryRow(name: string, lake: string) {
  const counts = await queryLake(
    lake,
    `SELECT (SELECT count(*) FROM events) AS events, (SELECT count(*) FROM rejected) AS rejected,
       (SELECT count(DISTINCT _offset) FROM (SELECT _offset FROM events UNION ALL SELECT _offset FROM rejected)) AS offsets`,
  );
  expect(counts).toEqual([{ events: 45_379, rejected: 7, offsets: MESSAGES }]);
  const { query } = cqlClient();
  for (const view of AUSTIN_WINDOW_VIEWS) {
    expectAnswer(`austin.${view}`, await queryLake(lake, `FROM ${view}`));
    expectAnswer(`austin.${view}`, await query(`SELECT * FROM ${name}.${view}`));
  }
  expectAnswer('austin.near_capitol', await queryLake(lake, 'FROM near_capitol'));
  const inside = await queryLake(
    lake,
    `FROM near_capitol SEMI JOIN (
       SELECT vehicle_id, max(event_time) AS event_time FROM events WHERE vehicle_type = 'Bus' GROUP BY 1
     ) USING (vehicle_id, event_time)
     WHERE event_time >= (SELECT max(event_time) FROM events) - INTERVAL 120 SECOND`,
  );
  expect(inside.length).toBeGreaterThan(0);
  expectSameRows(await query(`SELECT * FROM ${name}.near_capitol`), inside);
}

describe.skipIf(!hasServers || !hasShared)(
  'Austin gives every expected row, in the lake and in Cassandra',
  { timeout: 400_000 },
  () => {
    test('from the file, and loading it again adds nothing', async () => {
      const { name, lake, stream } = austin();
      const load = stream('--input', AUSTIN_CSV, '--cassandra', cassandraAddress);
      expectFastPath(await mustRun(load));
      expect(await mustRun(load)).toContain('Committed 0 events and 0 rejects');
      await expectEveryRow(name, lake);
    });

    test('through Kafka', async () => {
      const { name, lake, stream } = austin();
      await produce(await createTopic({ name }), austinMessages());
      expectFastPath(await mustRun(stream(...SERVERS, '--until-end')));
      await expectEveryRow(name, lake);
    });

    test('through Kafka with the job killed five times', async () => {
      const { name, lake, stream } = austin('lake: { commit_every: 400ms }\n');
      const [topic, messages] = [await createTopic({ name }), austinMessages()];
      const stored = async () => Number((await queryLake(lake, 'SELECT count(*) AS n FROM events'))[0].n);
      let sent = 0;
      const send = (count: number) => produce(topic, messages.slice(sent, (sent += count)));
      for (const pauseMs of [0, 90, 210, 350, 520]) {
        const job = startCli(stream(...SERVERS, '--port', '0'));
        await send(4000);
        await eventually(async () => expect(await stored()).toBeGreaterThan(sent - 4000), 120_000);
        // The kill lands somewhere in the reading, publishing or committing of these.
        await send(4000);
        await sleep(pauseMs);
        expect((await job.stop('SIGKILL')).status).toBeNull();
      }
      await send(MESSAGES - sent);
      await mustRun(stream(...SERVERS, '--until-end'));
      await expectEveryRow(name, lake);
    });
  },
);

test.skipIf(!hasShared || !hasPython)(
  'PyIceberg reads the same rows, and prunes files by time',
  { timeout: 200_000 },
  async () => {
    const { dir, lake, stream } = austin();
    const [header, ...lines] = readFileSync(AUSTIN_CSV, 'utf8').trimEnd().split('\n');
    const isEarly = (line: string) => line.split(',')[1] < '2017-03-21T06';
    for (const part of [lines.filter(isEarly), lines.filter((line) => !isEarly(line))]) {
      await mustRun(stream('--input', '-'), { cwd: dir, stdin: [header, ...part, ''].join('\n') });
    }
    const all = await readWithPyIceberg(join(lake, 'events'));
    expect(all.rows).toHaveLength(45_379);
    expectSameRows(all.rows, await queryLake(lake, 'FROM events'));
    const early = await readWithPyIceberg(join(lake, 'events'), { filter: "event_time < '2017-03-21T11:00:00+00:00'" });
    expectSameRows(
      early.rows,
      all.rows.map(plain).filter((row) => Number(row.event_time) < Date.UTC(2017, 2, 21, 11)),
    );
    expect(early.files.length).toBeLessThan(all.files.length);
    expect((await readWithPyIceberg(join(lake, 'rejected'))).rows).toHaveLength(7);
  },
);
