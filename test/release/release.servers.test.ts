import { execFile } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';
import { promisify } from 'node:util';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import {
  AUSTIN_CSV,
  AUSTIN_WINDOW_VIEWS,
  AUSTIN_YAML,
  austinMessages,
  expectAnswer,
  expectedRows,
} from '../support/austin.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun, startCli } from '../support/cli.js';
import { hasShared, ROOT } from '../support/files.js';
import { createTopic, produce } from '../support/kafka.js';
import { project, renamed } from '../support/pipeline-file.js';
import { expectSameRows, queryLake, type Plain } from '../support/rows.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';
import { topicRows } from '../support/topic-rows.js';
import { builtRelease, hasRelease, RELEASE } from './build.js';

const SERVERS = ['--kafka', kafkaAddress, '--cassandra', cassandraAddress];
const HOUR_MS = 3_600_000;

const austin = (name: string, more: string) => project(renamed(readFileSync(AUSTIN_YAML, 'utf8'), name) + more);

const outputs = (name: string) => `
lake: { commit_every: 400ms }
outputs:
  daily_table: { from: traffic_daily, cassandra: ${name}_out.daily }
  speed_topic: { from: speed_1m, kafka: ${name}_speed }
  inside_table: { from: near_capitol, cassandra: ${name}_out.inside }
  inside_topic: { from: near_capitol, kafka: ${name}_inside }
`;

/** By time, except that ten minutes of the first half come last, for windows that are in the release's rollups. */
function inOrderOfArrival(): string[] {
  const arrival = (message: string) => JSON.parse(message).timestamp.replace('T07:0', 'T23:0') as string;
  return austinMessages()
    .map((message) => `${arrival(message)}\n${message}`)
    .sort()
    .map((line) => line.split('\n')[1]);
}

/** The answers of program.js with `build` installed as the package, and the same name for every pipeline. */
async function answersOf(build: string, reviver?: (key: string, value: unknown) => unknown) {
  const name = uniquePipelineName('program');
  const { dir, file } = austin(name, 'intake: { http: {} }\n');
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(build, join(dir, 'node_modules/fleetlake'));
  copyFileSync(join(import.meta.dirname, 'program.js'), join(dir, 'program.mjs'));
  const args = ['program.mjs', file, AUSTIN_CSV, cassandraAddress];
  const running = promisify(execFile)(process.execPath, args, { cwd: dir, maxBuffer: 2 ** 26 });
  onTestFinished(() => void running.child.kill('SIGKILL'));
  const { stdout, stderr } = await running;
  expect(stderr).toBe('');
  return JSON.parse(stdout.replaceAll(name, 'austin'), reviver);
}

describe.skipIf(!hasServers || !hasShared)(`after the release, ${RELEASE}`, { timeout: 600_000 }, () => {
  beforeEach(({ skip }) => skip(!hasRelease, `Needs the git history back to ${RELEASE}.`));

  test('its lake, tables and outputs are carried on', async () => {
    const release = { root: await builtRelease() };
    const name = uniquePipelineName('upgrade');
    const { lake, stream } = austin(name, outputs(name));
    for (const topic of [name, `${name}_speed`, `${name}_inside`]) await createTopic({ name: topic });
    const { query } = cqlClient();
    const messages = inOrderOfArrival();
    const half = messages.length / 2;

    await produce(name, messages.slice(0, half - 4000));
    await mustRun(stream(...SERVERS, '--until-end'), release);
    await mustRun(['compact', '--lake', lake], release);
    expect(existsSync(join(lake, 'rollups/speed_1m'))).toBe(true);

    // The release's last run is killed, so main also inherits marks that are unsure and rows that were never committed.
    const count = async () => (await queryLake(lake, 'SELECT count(*) AS n FROM events'))[0].n as number;
    const before = await count();
    const killed = startCli(stream(...SERVERS, '--port', '0'), release);
    await produce(name, messages.slice(half - 4000, half - 2000));
    await eventually(async () => expect(await count()).toBeGreaterThan(before), 120_000);
    const daily = async () => query(`SELECT MAX(WRITETIME(vehicles)) AS written FROM ${name}.traffic_daily`);
    const written = await daily();
    await produce(name, messages.slice(half - 2000, half));
    await eventually(async () => expect(await daily()).not.toEqual(written));
    expect((await killed.stop('SIGKILL')).status).toBeNull();

    // A table that is made again has another id, and a row that is written again has another time.
    const ids = () =>
      query(`SELECT table_name, id FROM system_schema.tables WHERE keyspace_name IN ('${name}', '${name}_out')`);
    const earlyWrites = () =>
      query(`SELECT window_start, window_key, WRITETIME(events) AS written FROM ${name}.speed_1m
        WHERE window_bucket = '2017-03-21 10:00:00+0000'`);
    const [idsBefore, writesBefore] = [await ids(), await earlyWrites()];

    const insideByLake = () =>
      queryLake(
        lake,
        `FROM near_capitol SEMI JOIN (
         SELECT vehicle_id, max(event_time) AS event_time FROM events WHERE vehicle_type = 'Bus' GROUP BY 1
       ) USING (vehicle_id, event_time)
       WHERE event_time >= (SELECT max(event_time) FROM events) - INTERVAL 120 SECOND`,
      );
    // The release kept no record of whom it sent for events that it never committed, so an output may keep those.
    const idsOf = (rows: Plain[]) => rows.map(({ vehicle_id: id }) => id);
    const committed = idsOf(await insideByLake());
    const sent = idsOf([...(await query(`SELECT * FROM ${name}_out.inside`)), ...(await topicRows(`${name}_inside`))]);
    const unrecorded = sent.filter((id) => !committed.includes(id));

    await produce(name, messages.slice(half));
    await mustRun(stream(...SERVERS, '--until-end'));

    expect(await ids()).toEqual(expect.arrayContaining(idsBefore));
    expect(writesBefore.length).toBeGreaterThan(0);
    expect(await earlyWrites()).toEqual(writesBefore);

    const inside = await insideByLake();
    expect(inside.length).toBeGreaterThan(0);
    for (const view of AUSTIN_WINDOW_VIEWS)
      expectAnswer(`austin.${view}`, await query(`SELECT * FROM ${name}.${view}`));
    expectSameRows(await query(`SELECT * FROM ${name}.near_capitol`), inside);
    expectAnswer('austin.traffic_daily', await query(`SELECT * FROM ${name}_out.daily`));
    expectAnswer('austin.speed_1m', await topicRows(`${name}_speed`));
    const isKnown = ({ vehicle_id: id }: Plain) => idsOf(inside).includes(id) || !unrecorded.includes(id);
    expectSameRows((await query(`SELECT * FROM ${name}_out.inside`)).filter(isKnown), inside);
    expectSameRows((await topicRows(`${name}_inside`)).filter(isKnown), inside);

    const hourMs = Date.UTC(2017, 2, 21, 13);
    expectSameRows(
      await query(`SELECT * FROM ${name}.speed_1m WHERE window_bucket = '2017-03-21 13:00:00+0000'`),
      expectedRows('austin.speed_1m').filter(
        (row) => Math.floor(Number(row.window_start) / HOUR_MS) * HOUR_MS === hourMs,
      ),
    );

    // First over the release's rollups, and then over those that main has brought up to date.
    for (const step of [['status'], ['compact']]) {
      await mustRun([...step, '--lake', lake]);
      expect(await count()).toBe(45_379);
      for (const view of [...AUSTIN_WINDOW_VIEWS, 'near_capitol']) {
        expectAnswer(`austin.${view}`, await queryLake(lake, `FROM ${view}`));
      }
      await mustRun(['verify', '--lake', lake, '--cassandra', cassandraAddress]);
    }
  });

  test('a program that uses its library and every route gets the same answers', async () => {
    // Sums of doubles over several windows may be taken in another order.
    const nearly = (_: string, value: unknown) =>
      typeof value === 'number' && !Number.isInteger(value) ? expect.closeTo(value, 8) : value;
    const released = await answersOf(await builtRelease(), nearly);
    expect(released).toMatchObject({ load: { events: 45_379, rejected: 7 }, job: { events: 1, rejected: 1 } });
    const named = (isSo: (answer: { status?: number; reply?: { rows?: unknown[] } }) => boolean) =>
      Object.keys(released).filter((name) => isSo(released[name]));
    expect(named(({ status = 200, reply }) => status !== 200 || reply?.rows?.length === 0)).toEqual([
      'views/near_capitol/keys/place',
      'views/near_capitol/series',
      'views/nothing/live',
      'views/speed_1m/series?bucket=soon',
      'sqlRefused',
    ]);
    const answers = await answersOf(ROOT);
    for (const name of Object.keys(released)) {
      expect.soft({ [name]: answers[name] }).toMatchObject({ [name]: released[name] });
    }
  });
});
