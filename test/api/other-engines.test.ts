import { describe, expect, test } from 'vitest';
import { eventsDir, openLake } from '../../src/lake/lake.js';
import { servedJob, updatesFrom, type Api } from '../support/api.js';
import { eventually } from '../support/cli.js';
import {
  appendWithPyIceberg,
  deleteWithPyIceberg,
  hasPython,
  overwriteWithPyIceberg,
  rollBackWithPyIceberg,
} from '../support/python.js';
import { counts, fleetYaml, inDepot, inside, insideSql } from './fleet.js';

/** The job takes no further step, so its live store keeps these rows. */
async function pausedJob() {
  const job = await servedJob(fleetYaml('fleet'));
  await job.commit([inside('a', 0), inside('b', 1)]);
  const firstId = (await openLake(job.lakeDir)).events.metadata['current-snapshot-id']!;
  await job.commit([inside('c', 1), inside('a', 2)]);
  expect([await counts(job.api), await inDepot(job.api)]).toEqual([
    [1, 2, 1, 'ok'],
    ['a', 'b', 'c', 'ok'],
  ]);
  return { api: job.api, events: eventsDir(job.lakeDir), firstId };
}

const lakeSequence = async (api: Api) => (await api.get('health')).rows[0].lake_sequence;

/** From the moment that the API sees the commit. */
async function expectAfter(api: Api, commit: () => Promise<void>, minutes: number[], ids: string[]) {
  const before = await lakeSequence(api);
  await commit();
  await eventually(async () => expect(await lakeSequence(api)).not.toBe(before));
  expect(await counts(api)).toEqual([...minutes, 'behind']);
  expect(await inDepot(api)).toEqual([...ids, 'behind']);
  for await (const { data } of updatesFrom(api.url)) {
    if ((data.health as { lake_sequence: number }).lake_sequence === before) continue;
    expect(data).toMatchObject({ views: { depot: { rows: ids.map((id) => ({ id })) } }, sources: { live: 'behind' } });
    break;
  }
}

describe.skipIf(!hasPython)('until the job follows another engine, the lake answers for', () => {
  test('rows that it deletes, down to the last', async () => {
    const { api, events } = await pausedJob();
    await expectAfter(api, () => deleteWithPyIceberg(events, "id = 'b'"), [1, 1, 1], ['a', 'c']);
    await expectAfter(api, () => deleteWithPyIceberg(events, 'true'), [], []);
  });

  test('rows that it replaces with as many others', async () => {
    const { api, events } = await pausedJob();
    const overwrite = () => overwriteWithPyIceberg(events, "id = 'b'", insideSql('z', 0));
    await expectAfter(api, overwrite, [2, 1, 1], ['a', 'c', 'z']);
  });

  test('a rollback', async () => {
    const { api, events, firstId } = await pausedJob();
    await expectAfter(api, () => rollBackWithPyIceberg(events, firstId), [1, 1], ['a', 'b']);
  });

  test("rows that it appends, also after the job's newest", async () => {
    const { api, events } = await pausedJob();
    const append = () => appendWithPyIceberg(events, `${insideSql('y', 0)} UNION ALL ${insideSql('z', 3)}`);
    await expectAfter(api, append, [2, 2, 1, 1], ['a', 'b', 'c', 'y', 'z']);
  });
});
