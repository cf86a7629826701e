import { expect } from 'vitest';
import { withDatabase } from '../../src/base/duckdb.js';
import { isOnS3 } from '../../src/lake/address.js';
import { openLake } from '../../src/lake/lake.js';
import { defineViews } from '../../src/lake/views.js';
import { Session } from '../../src/query/session.js';

export type Plain = Record<string, string | number | boolean | null>;

/** Times become epoch milliseconds, and 64-bit integers numbers. */
export function plain(row: object): Plain {
  const value = (cell: unknown) => (cell instanceof Date || typeof cell === 'bigint' ? Number(cell) : (cell ?? null));
  return Object.fromEntries(Object.entries(row).map(([name, cell]) => [name, value(cell)])) as Plain;
}

/** The same rows in any order, in the columns that `expected` has, with doubles equal to a relative 1e-9. */
export function expectSameRows(actual: object[], expected: Plain[]) {
  const columns = Object.keys(expected[0] ?? {});
  const compare = (a: Plain, b: Plain) => {
    for (const column of columns) {
      const [x, y] = [a[column], b[column]];
      if (x === y) continue;
      if (typeof x !== 'number' || typeof y !== 'number') return `${typeof x}${x}` < `${typeof y}${y}` ? -1 : 1;
      const isWhole = Number.isInteger(x) && Number.isInteger(y);
      if (isWhole || !(Math.abs(x - y) <= 1e-9 * Math.abs(y))) return x - y || 1;
    }
    return 0;
  };
  const [got, wanted] = [actual.map(plain).sort(compare), expected.toSorted(compare)];
  const at = wanted.findIndex((row, index) => !got[index] || compare(got[index], row) !== 0);
  if (at >= 0)
    expect(got[at], `row ${at} of ${got.length}, where ${wanted.length} are expected`).toMatchObject(wanted[at]);
  expect(got.slice(wanted.length, wanted.length + 3), 'rows that are not expected').toEqual([]);
}

/** Queries a lake in this process. */
export async function queryLake(dir: string, sql: string): Promise<Plain[]> {
  if (isOnS3(dir)) {
    return Session.with(dir, undefined, async (session) => {
      await session.prepareFor(sql);
      return (await session.db.all<object>(sql)).map(plain);
    });
  }
  const lake = await openLake(dir);
  return withDatabase(lake.pipeline.timezone, async (db) => {
    await db.run((await defineViews(lake)).join(';\n'));
    return (await db.all<object>(sql)).map(plain);
  });
}
