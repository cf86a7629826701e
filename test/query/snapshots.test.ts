import { expect, it } from 'vitest';
import { withDatabase } from '../../src/base/duckdb.js';
import { query } from '../../src/index.js';
import { keepSnapshots } from '../../src/lake/iceberg/history.js';
import { openLake } from '../../src/lake/lake.js';
import { findSnapshot } from '../../src/query/snapshots.js';
import { smallLake } from './support.js';

it('finds a snapshot by id or time, and never answers from the wrong one', async () => {
  const { lake: dir, add } = await smallLake();
  await add(20);
  await add(30);
  const [first, second] = await query<{ snapshot_id: string; committed_at: string }>(dir, 'FROM snapshots()');
  const top = async (asOf: string | Date) => (await query(dir, 'SELECT top FROM daily', { asOf }))[0].top;
  const secondMs = Date.parse(second.committed_at);
  const inTokyo = new Date(secondMs + 9 * 3_600_000).toISOString().slice(0, -1);
  expect(await top(first.snapshot_id)).toBe(10);
  expect(await top(new Date(secondMs - 1))).toBe(10);
  expect(await top(inTokyo)).toBe(20);
  expect(await top('2999-01-01T00:00Z')).toBe(30);
  await expect(top('2020-01-01')).rejects.toThrow('no snapshot yet');
  await expect(top('03/04/24')).rejects.toMatchObject({ code: 'usage' });

  const lake = await openLake(dir);
  const { metadata } = lake.events;
  const findAmong = (kept: number, asOf: string) => {
    const events = { ...lake.events, metadata: keepSnapshots(metadata, metadata.snapshots.slice(0, kept)) };
    return withDatabase('UTC', (db) => findSnapshot({ ...lake, events }, asOf, db));
  };
  await expect(findAmong(1, second.committed_at)).rejects.toThrow(`has expired. The nearest are ${first.snapshot_id}`);
  await expect(findAmong(0, second.committed_at)).rejects.toThrow('has expired. The oldest is');
  await expect(findAmong(0, second.snapshot_id)).rejects.toThrow('it has expired');
});
