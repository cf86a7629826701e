import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cacheDir } from '../../src/base/cache-dir.js';
import { useCatalog } from '../../src/lake/catalog/choice.js';
import { commit } from '../../src/lake/iceberg/commit.js';
import { openLake } from '../../src/lake/lake.js';
import { PROPERTY } from '../../src/lake/properties.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun, runCli, startCli } from '../support/cli.js';
import { createTopic, produce } from '../support/kafka.js';
import { project } from '../support/pipeline-file.js';
import { queryLake } from '../support/rows.js';
import { hasCatalog, newS3Lake, startS3AndCatalog } from '../support/s3.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';
import { SPARK_WAIT_MS, sparkEnv } from './cluster.js';

const TOKEN = 'token-of-the-catalog';
const usualCache = cacheDir();
const { catalog, cache } = await startS3AndCatalog();

const pipeline = (name: string) => `name: ${name}
source: { topic: ${name} }
fields: { event_time: timestamp, speed: { type: double, min: 0 } }
views: { v: { window: 1m, measures: { mean: avg(speed), n: count(*) } } }
lake: { commit_every: 300ms }
`;

/** Out of order within an hour, and each tenth is rejected. */
const message = (index: number) =>
  JSON.stringify({ event_time: 1_714_564_800 + ((index * 997) % 3600), speed: index % 10 === 0 ? -1 : index / 7 });

test.skipIf(!hasServers || !hasCatalog)(
  'both engines share a lake on S3 through a catalog, where a commit lands once and only from the writer',
  { timeout: 600_000 },
  async () => {
    mkdirSync(cache, { recursive: true });
    for (const folder of ['jars', 'spark']) {
      mkdirSync(join(usualCache, folder), { recursive: true });
      symlinkSync(join(usualCache, folder), join(cache, folder));
    }
    const [name, lake] = [uniquePipelineName('catalog'), newS3Lake()];
    const where = ['--lake', lake, '--catalog', catalog.url];
    const live = [...where, '--cassandra', cassandraAddress];
    const stream = ['stream', project(pipeline(name)).file, ...live, '--kafka', kafkaAddress];
    const topic = await createTopic({ name });
    let sent = 0;
    const send = () =>
      produce(
        topic,
        Array.from({ length: 100 }, () => message(sent++)),
      );
    const stored = () =>
      queryLake(
        lake,
        `SELECT count(*) AS n, count(DISTINCT _offset) AS offsets
         FROM (SELECT _offset FROM events UNION ALL SELECT _offset FROM rejected)`,
      );
    const { query } = cqlClient();
    const published = () =>
      eventually(async () => {
        const rows = await query(`SELECT n FROM ${name}.v`);
        expect(rows.reduce((sum, { n }) => sum + Number(n), 0)).toBe(sent * 0.9);
      }, SPARK_WAIT_MS);
    await useCatalog(lake, catalog.url);

    await send();
    await mustRun([...stream, '--until-end']);

    // Each of Spark's commits reaches the catalog twice, and Spark hears that the second is a conflict.
    let beforeCommit = async () => {};
    catalog.intercept = async ({ method, headers }, pass) => {
      if (method !== 'POST' || headers.authorization !== `Bearer ${TOKEN}`) return pass();
      await beforeCommit();
      await pass();
      return pass();
    };
    const onSpark = { ...sparkEnv(), FLEETLAKE_CATALOG_TOKEN: TOKEN };
    const job = startCli([...stream, '--engine', 'spark'], { env: onSpark });
    await send();
    await Promise.race([published(), job.done.then(({ stderr }) => expect.fail(stderr))]);
    await mustRun(['compact', ...where]);
    await send();
    await published();
    expect(await stored()).toEqual([{ n: 300, offsets: 300 }]);
    await mustRun(['verify', ...live]);

    // Another job takes the lake while Spark's commit is on its way.
    const { events } = await openLake(lake);
    beforeCommit = async () => void (await commit(events, () => ({ properties: { [PROPERTY.writer]: 'another' } })));
    await send();
    const { status, stdout, stderr } = await job.done;
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('Another job has taken over') });
    for (const secret of [TOKEN, process.env.AWS_SECRET_ACCESS_KEY]) expect(stdout + stderr).not.toContain(secret);
    expect(await stored()).toEqual([{ n: 300, offsets: 300 }]);

    // A commit of events lands, and Spark hears of an error that repeats its token.
    catalog.intercept = async ({ method, headers, body }, pass) => {
      const answer = await pass();
      if (method !== 'POST' || !body.includes('added-records')) return answer;
      const error = { message: `Lost ${headers.authorization}`, type: 'Lost', code: 400 };
      return { status: 400, body: JSON.stringify({ error }) };
    };
    const failed = await runCli([...stream, '--engine', 'spark', '--until-end'], { env: onSpark });
    expect(failed).toMatchObject({ status: 1, stderr: expect.stringMatching(/Cannot commit to s3:.*Lost Bearer/) });
    expect(failed.stdout + failed.stderr).not.toContain(TOKEN);
    catalog.intercept = undefined;

    await send();
    await mustRun([...stream, '--until-end']);
    expect(await stored()).toEqual([{ n: 500, offsets: 500 }]);
    await mustRun(['verify', ...live]);
  },
);
