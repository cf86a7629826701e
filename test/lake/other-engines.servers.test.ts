import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { eventsDir, openLake } from '../../src/lake/lake.js';
import { AUSTIN_CSV, AUSTIN_WINDOW_VIEWS, AUSTIN_YAML, expectAnswer } from '../support/austin.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun, startCli } from '../support/cli.js';
import { hasShared } from '../support/files.js';
import { createTopic, produce } from '../support/kafka.js';
import { project, renamed } from '../support/pipeline-file.js';
import { appendWithPyIceberg, deleteWithPyIceberg, hasPython, rollBackWithPyIceberg } from '../support/python.js';
import { expectSameRows, queryLake } from '../support/rows.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';
import { expectViewsCurrent, message, MINUTE, trips } from '../support/trips.js';

const CASSANDRA = ['--cassandra', cassandraAddress];
const KAFKA = ['--kafka', kafkaAddress];
const AUSTIN_EVENTS = 45_379;

describe.skipIf(!hasServers || !hasPython)('what another engine commits', { timeout: 600_000 }, () => {
  test.skipIf(!hasShared).each(['while the job is stopped', 'beside a running job'])(
    'a delete from Austin and its rollback reach SQL, the rollups and Cassandra, %s',
    async (when) => {
      const name = uniquePipelineName('austin');
      const { lake, stream } = project(renamed(readFileSync(AUSTIN_YAML, 'utf8'), name));
      const { query } = cqlClient();
      await createTopic({ name });
      await mustRun(stream('--input', AUSTIN_CSV, ...CASSANDRA));
      await mustRun(['compact', '--lake', lake]);
      const whole = (await openLake(lake)).events.metadata['current-snapshot-id']!;
      const job = when === 'beside a running job' ? startCli(stream(...KAFKA, ...CASSANDRA, '--port', '0')) : undefined;
      await job?.url();

      /** Returns the number of events. */
      async function expectFollowed() {
        await expectViewsCurrent(lake);
        const [{ events }] = await queryLake(lake, 'SELECT count(*) AS events FROM events');
        if (!job) await mustRun(stream(...KAFKA, ...CASSANDRA, '--until-end'));
        for (const view of AUSTIN_WINDOW_VIEWS) {
          const expected = await queryLake(lake, `FROM ${view}`);
          const columns = Object.keys(expected[0]).join(', ');
          await eventually(
            async () => expectSameRows(await query(`SELECT ${columns} FROM ${name}.${view}`), expected),
            120_000,
          );
        }
        await mustRun(['compact', '--lake', lake]);
        expect(await queryLake(lake, 'SELECT sum(events)::INT AS events FROM speed_1m')).toEqual([{ events }]);
        const report = await mustRun(['verify', '--lake', lake, ...CASSANDRA]);
        expect(report).toMatch(/No differences.\n$/);
        expect(report).not.toContain('not compared');
        return events;
      }

      // The first part takes whole windows and the newest events away, and the second changes the windows that remain.
      await deleteWithPyIceberg(eventsDir(lake), `event_time >= '2017-03-21T14:30:00+00:00' OR speed > 15`);
      expect(await expectFollowed()).toBeLessThan(0.9 * AUSTIN_EVENTS);
      await rollBackWithPyIceberg(eventsDir(lake), whole);
      expect(await expectFollowed()).toBe(AUSTIN_EVENTS);
      for (const view of AUSTIN_WINDOW_VIEWS) expectAnswer(`austin.${view}`, await queryLake(lake, `FROM ${view}`));
      if (job) expect(await job.stop()).toMatchObject({ status: 0, stderr: '' });
    },
  );

  test('an append beside a running job reaches Cassandra and the API, and stays after a restart', async () => {
    const START = Date.UTC(2024, 5, 1, 12);
    const { name, lake, file } = trips({ lake: { commit_every: '1s' } });
    const { query } = cqlClient();
    const start = () => startCli(['stream', file, '--lake', lake, ...KAFKA, ...CASSANDRA, '--port', '0']);
    const append = (timeMs: number, bus: string) =>
      appendWithPyIceberg(
        eventsDir(lake),
        `SELECT make_timestamptz(${timeMs} * 1000) AS event_time, '${bus}' AS bus, 20::DOUBLE AS speed, 30::DOUBLE AS lat, -97::DOUBLE AS lon`,
      );
    const expectCounts = (url: string, counts: Record<string, number>) =>
      eventually(async () => {
        const expected = Object.entries(counts).map(([bus, events]) => ({ bus, events }));
        expectSameRows(await query(`SELECT bus, events FROM ${name}.minutes`), expected);
        expectSameRows(
          await query(`SELECT bus FROM ${name}.depot`),
          expected.map(({ bus }) => ({ bus })),
        );
        const live = (await (await fetch(`${url}/api/v1/views/minutes/live`)).json()) as { rows: object[] };
        expectSameRows(live.rows, expected);
        expect(live).toMatchObject({ sources: { live: 'ok' } });
      }, 120_000);

    await produce(await createTopic({ name }), [message({ timeMs: START })]);
    let job = start();
    let url = await job.url();
    await expectCounts(url, { a: 1 });
    await append(START + 1, 'a');
    await append(START + MINUTE, 'b');
    await expectCounts(url, { a: 2, b: 1 });
    // The job's own next event must be added to the other engine's, and not to what it had folded before.
    await produce(name, [message({ timeMs: START + 2 })]);
    await expectCounts(url, { a: 3, b: 1 });

    await append(START + 3, 'c');
    await job.stop('SIGKILL');
    await append(START + 4, 'a');
    job = start();
    url = await job.url();
    await expectCounts(url, { a: 4, b: 1, c: 1 });
    expect(await job.stop()).toMatchObject({ status: 0, stderr: '' });
    expect(await mustRun(['verify', '--lake', lake, ...CASSANDRA])).toContain('No differences.');
  });
});
