import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventsDir } from '../../src/lake/lake.js';
import { AUSTIN_CSV, AUSTIN_YAML, expectAnswer } from '../support/austin.js';
import { cqlClient, uniquePipelineName } from '../support/cassandra.js';
import { eventually, mustRun, startCli } from '../support/cli.js';
import { hasShared } from '../support/files.js';
import { project, renamed } from '../support/pipeline-file.js';
import { deleteWithPyIceberg, hasPython } from '../support/python.js';
import { cassandraAddress, hasServers, kafkaAddress } from '../support/servers.js';

test.skipIf(!hasServers || !hasShared || !hasPython)(
  'one row dated 2025 in Austin is named, and taking it out as advised fills Cassandra again',
  async () => {
    const [name, { query }] = [uniquePipelineName('stray'), cqlClient()];
    const { dir, lake, stream } = project(renamed(readFileSync(AUSTIN_YAML, 'utf8'), name));
    const text = readFileSync(AUSTIN_CSV, 'utf8').trimEnd();
    const input = join(dir, 'austin.csv');
    writeFileSync(input, `${text}\n${text.split('\n')[1].replace('2017-03-21', '2025-03-21')}\n`);

    const log = await mustRun(stream('--input', input, '--cassandra', cassandraAddress));
    expect(log).toMatch(/The newest event is dated 2025-03-21T.*offset \d+ of partition 0 of .*austin.csv/);
    expect(await query(`SELECT events FROM ${name}.speed_1m`)).toHaveLength(1);

    const job = startCli(stream('--kafka', kafkaAddress, '--cassandra', cassandraAddress, '--port', '0'));
    await job.url();
    await deleteWithPyIceberg(eventsDir(lake), /event_time >= '[^']+'/.exec(log)![0]);
    await eventually(async () => expectAnswer('austin.speed_1m', await query(`SELECT * FROM ${name}.speed_1m`)));
  },
);
