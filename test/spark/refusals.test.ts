import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli } from '../support/cli.js';
import { project } from '../support/pipeline-file.js';

const BASE =
  'name: t\nfields: { event_time: timestamp, id: text }\nviews: { v: { window: 1m, measures: { n: count(*) } } }\n';
/** Nothing connects: each case is refused first. */
const SPARK = ['--engine', 'spark', '--kafka', '127.0.0.1:1'];
const CASSANDRA = ['--cassandra', '127.0.0.1:1'];

test.for<[string, string, string[], Record<string, string>?]>([
  ['dedupe, intake', 'dedupe: [id, event_time]\nintake: { http: {} }', SPARK],
  ['the format gtfs-rt', 'source: { format: gtfs-rt }', SPARK],
  ['the output copy', 'outputs: { copy: { from: v, kafka: other } }', SPARK],
  ['the output table', 'outputs: { table: { from: v, cassandra: a.b } }', [...SPARK, ...CASSANDRA]],
  ['live.shards above 1', 'live: { shards: 2 }', [...SPARK, ...CASSANDRA]],
  ['--input, --port', '', [...SPARK, '--input', 'a.csv', '--port', '0']],
  ['FLEETLAKE_CASSANDRA_CERT_FILE', '', [...SPARK, ...CASSANDRA], { FLEETLAKE_CASSANDRA_CERT_FILE: 'a.pem' }],
  ['FLEETLAKE_KAFKA_PASSWORD', '', SPARK, { FLEETLAKE_KAFKA_USERNAME: 'ann' }],
  ['a lake on S3 with no --catalog', '', [...SPARK, '--lake', 's3://lakes/t']],
  ['Give --kafka', '', ['--engine', 'spark']],
  ['--master must be', '', [...SPARK, '--master', 'yarn']],
  ['--master needs --engine spark', '', ['--master', 'local']],
  ['not a Spark job', '', [...SPARK, '--write-job', '.']],
])('"%s" is said before anything is fetched or made', async ([named, more, args, env]) => {
  const { dir, lake, stream } = project(BASE + more);
  const cache = join(dir, 'cache');
  const { status, stderr } = await runCli(stream(...args), { cwd: dir, env: { ...env, FLEETLAKE_CACHE: cache } });
  expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining(named) });
  expect([existsSync(lake), existsSync(cache)]).toEqual([false, false]);
});
