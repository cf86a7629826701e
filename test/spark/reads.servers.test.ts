import { execFile } from 'node:child_process';
import { delimiter, join } from 'node:path';
import process from 'node:process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { installSpark } from '../../src/spark/install.js';
import { mustRun } from '../support/cli.js';
import { largeLoad } from '../support/large-load.js';
import { expectSameRows, queryLake } from '../support/rows.js';
import { hasServers } from '../support/servers.js';
import { ON_LOOPBACK, QUICK_START } from './cluster.js';

const OPENED = ['java.nio', 'sun.nio.ch', 'java.lang.invoke', 'sun.util.calendar'].map(
  (name) => `--add-opens=java.base/${name}=ALL-UNNAMED`,
);

test.skipIf(!hasServers)(
  "Spark SQL reads the scanner's files through Iceberg's own reader",
  { timeout: 400_000 },
  async () => {
    const { stream, input, dir, lake, events } = largeLoad(90_000);
    await mustRun(stream('--input', input));
    const { java, home, libraries } = await installSpark(silentLog);
    const classpath = [join(home, 'jars', '*'), ...libraries].join(delimiter);
    const sql = `SELECT ${Object.keys(events[0]).join(', ')} FROM events WHERE speed IS NULL OR speed >= -3`;
    const args = [join(import.meta.dirname, 'Query.java'), join(lake, 'events'), join(dir, 'out'), sql];
    await promisify(execFile)(java, [...QUICK_START.split(' '), ...OPENED, '-cp', classpath, ...args], {
      cwd: dir,
      env: { ...process.env, ...ON_LOOPBACK },
    });
    const writers = `FROM parquet_file_metadata('${lake}/events/data/*/*.parquet') WHERE created_by LIKE 'fleetlake%'`;
    expect(await queryLake(lake, writers)).toHaveLength(3);
    expectSameRows(await queryLake(lake, `FROM '${dir}/out/*.parquet'`), events);
  },
);
