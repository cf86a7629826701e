import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Cassandra } from '../../src/live/cassandra/client.js';
import { CassandraStore } from '../../src/live/cassandra/store.js';
import { austinInBothStores, servedJob, startApi } from '../support/api.js';
import { eventually } from '../support/cli.js';
import { openEngine, pipelineOf } from '../support/engine.js';
import { hasShared, tempDir } from '../support/files.js';
import { cassandraAddress as address, hasServers } from '../support/servers.js';
import { expectAustin, UNTIL } from './austin-checks.js';

const yaml = (name: string) => `
name: ${name}
fields: { event_time: timestamp }
views: { minute: { window: 1m, measures: { events: count(*) } } }`;
const at = (...minutes: number[]) =>
  minutes.map((minute) => ({ event_time: 1_800_000_000 - 86_400 * 400 + 60 * minute }));

function client(to: string) {
  const cassandra = new Cassandra([to]);
  onTestFinished(() => cassandra.close());
  return cassandra;
}

describe.skipIf(!hasServers)('with Cassandra', () => {
  test.skipIf(!hasShared)(
    'Austin has no gap or double where the stores meet, inside the job and beside it',
    async () => {
      const { api, events, pipeline, lakeDir, live } = await austinInBothStores(UNTIL, { address, name: 'api_austin' });
      await expectAustin(api, events, { live: 'ok', lake: 'ok' });
      await expectAustin(await startApi({ pipeline, lakeDir, live }), events, { live: 'ok', lake: 'ok' });
      expect((await api.get('views/near_capitol/live')).rows).not.toEqual([]);
    },
  );

  test('a keyspace that does not exist is empty, and not down', async () => {
    const pipeline = await pipelineOf(yaml('api_absent'));
    const api = await startApi({ pipeline, lakeDir: tempDir(), live: new CassandraStore(client(address), pipeline) });
    expect(await api.get('views/minute/live')).toMatchObject({ rows: [], sources: { live: 'ok' }, warnings: [] });
  });

  test('the lake answers for what Cassandra missed, and for a keyspace filled from another lake', async () => {
    const { lakeDir, pipeline, live, commit, crash } = await servedJob(yaml('api_behind'), address);
    await commit(at(0, 1, 2));
    await crash();
    for (const [dir, minutes, values] of [
      [lakeDir, [1, 3], [1, 2, 1, 1]],
      [tempDir(), [2, 2], [2]],
    ] as const) {
      const unlinked = await openEngine(dir, pipeline);
      await unlinked.send(at(...minutes));
      await unlinked.engine.commit();
      await unlinked.crash();
      const reply = await (await startApi({ pipeline, lakeDir: dir, live })).get('views/minute/series');
      expect([reply.rows.map(({ value }) => value), reply.sources]).toEqual([values, { live: 'behind', lake: 'ok' }]);
    }
  });

  test('while Cassandra is silent the lake answers and says so, and afterwards both do', async () => {
    const { lakeDir, pipeline, commit, publish } = await servedJob(yaml('api_silent'), address);
    await commit(at(0, 1));
    await publish(at(1));
    const sockets: Socket[] = [];
    const relay = createServer((socket) => {
      const upstream = connect(Number(address.split(':')[1]), '127.0.0.1');
      socket.pipe(upstream).pipe(socket);
      sockets.push(...[socket, upstream].map((each) => each.on('error', () => {})));
    });
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => (sockets.forEach((socket) => socket.destroy()), void relay.close()));
    const live = new CassandraStore(client(`127.0.0.1:${(relay.address() as AddressInfo).port}`), pipeline);
    const api = await startApi({ pipeline, lakeDir, live });
    const seen = async () => {
      const { rows, sources } = await api.get('views/minute/series');
      return [rows.map(({ value }) => value), sources];
    };
    await eventually(async () => expect(await seen()).toEqual([[1, 2], { live: 'ok', lake: 'ok' }]));
    for (const socket of sockets) socket.cork();
    expect(await seen()).toEqual([[1, 1], { live: 'down', lake: 'ok' }]);
    expect((await api.get('health')).rows).toMatchObject([{ live_up: 0, lake_up: 1 }]);
    for (const socket of sockets) socket.uncork();
    await eventually(async () => expect(await seen()).toEqual([[1, 2], { live: 'ok', lake: 'ok' }]));
  });
});
