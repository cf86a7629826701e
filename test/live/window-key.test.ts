import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withDatabase } from '../../src/base/duckdb.js';
import { withWindowKeySql } from '../../src/live/cassandra/window-key.js';
import { rowKey, type Row } from '../../src/live/rows.js';
import { columnDefinitions } from '../../src/pipeline/names.js';
import type { Column } from '../../src/pipeline/types.js';

const BY: Column[] = (['text', 'double', 'integer', 'boolean', 'timestamp'] as const).map((type) => ({
  name: `a_${type}`,
  type,
}));

const group = fc.tuple(
  fc.option(fc.oneof(fc.string({ unit: 'binary', maxLength: 90, size: 'max' }), fc.string({ unit: 'binary-ascii' }))),
  fc.option(
    fc.oneof(
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc
        .tuple(fc.integer({ min: -99, max: 99 }), fc.integer({ min: -9, max: 23 }))
        .map(([a, b]) => Number(`${a}e${b}`)),
    ),
  ),
  fc.option(fc.bigInt({ min: -(2n ** 63n) + 1n, max: 2n ** 63n - 1n })),
  fc.option(fc.boolean()),
  fc.option(fc.bigInt({ min: BigInt(Date.UTC(1600, 0)) * 1000n, max: BigInt(Date.UTC(2200, 0)) * 1000n })),
);

/** As tables of format 1 hold it. */
function windowKey(row: Row, by: string[]) {
  const key = rowKey(row, by);
  return key.length <= 200 ? key : createHash('sha256').update(key).digest('hex');
}

test('a group keeps the key that stored tables have for it', () =>
  withDatabase('America/Chicago', async (db) => {
    await db.run(`CREATE TABLE groups (${columnDefinitions(BY)})`);
    const rows = fc.sample(group, { numRuns: 3000, seed: 1 }).map(([text, double, integer, flag, timeUs]) => {
      const hex = text === null ? null : `decode(from_hex('${Buffer.from(text).toString('hex')}'))`;
      return `(${hex}, ${double === null ? null : `'${double}'`}, ${integer}, ${flag}, make_timestamptz(${timeUs}::BIGINT))`;
    });
    await db.run(`INSERT INTO groups VALUES ${rows.join()}`);
    for (const by of [BY, BY.slice(0, 1), []]) {
      const keyed = await db.all<Row>(`FROM ${withWindowKeySql(by, 'groups')}`);
      const names = by.map(({ name }) => name);
      expect(keyed.map((row) => row.window_key)).toEqual(keyed.map((row) => windowKey(row, names)));
    }
  }));
