import { tableFromIPC } from 'apache-arrow';
import { describe, expect, it } from 'vitest';
import { withDatabase } from '../../src/base/duckdb.js';
import { arrowStream, arrowTable } from '../../src/query/arrow.js';
import { csvText } from '../../src/query/csv.js';
import { jsonText } from '../../src/query/json.js';
import { streamQuery, type Result } from '../../src/query/result.js';
import { tableText } from '../../src/query/table.js';

function render(sql: string, format: (result: Result) => AsyncIterable<string | Uint8Array>, signal?: AbortSignal) {
  return withDatabase('America/Chicago', async (db) => {
    const parts: Buffer[] = [];
    for await (const part of format(await streamQuery(db.connection, sql, signal))) parts.push(Buffer.from(part));
    return Buffer.concat(parts);
  });
}

const json = async (sql: string) => JSON.parse(String(await render(sql, jsonText)));
const table = async (sql: string) => String(await render(sql, (result) => tableText(result, 'America/Chicago')));

describe('json', () => {
  it.each([
    ['9007199254740991', 9007199254740991],
    ['9007199254740993', '9007199254740993'],
    ['sum(2::BIGINT)', 2],
    ['-12.50', -12.5],
    ['1.5::DECIMAL(38, 20)', 1.5],
    ['1234567890.1234567891', '1234567890.1234567891'],
    [`'nan'::DOUBLE`, 'NaN'],
    [`TIMESTAMPTZ '2017-03-21 00:00:31'`, '2017-03-21T05:00:31.000Z'],
    [`TIMESTAMPTZ '1969-12-31 23:59:59.000001Z'`, '1969-12-31T23:59:59.000001Z'],
    [`TIMESTAMP_NS '2024-01-01 10:00:00.123456789'`, '2024-01-01T10:00:00.123456789'],
    [`['infinity'::TIMESTAMPTZ]`, ['infinity']],
    [`['-infinity'::DATE, DATE '2024-02-29']`, ['-infinity', '2024-02-29']],
    ['INTERVAL 90 SECOND', '00:01:30'],
    [`encode('{"é":1}')`, '{"é":1}'],
    [String.raw`'a"\xFF\x00\x5C'::BLOB`, String.raw`a"\xFF\x00\x5C`],
    ['{n: 1::BIGINT, l: [NULL, 2::BIGINT]}', { n: 1, l: [null, 2] }],
    [`(1, 'a')`, '(1, a)'],
    [`'POINT(1 2)'::GEOMETRY`, 'POINT (1 2)'],
    ['{a: 1}::VARIANT', { a: 1 }],
  ])('writes %s', async (expression, value) => {
    expect(await json(`SELECT ${expression} AS x; -- done`)).toEqual([{ x: value }]);
  });

  it('is one array, however many rows there are, and keeps columns of one name', async () => {
    expect(await json('SELECT 1 WHERE false')).toEqual([]);
    expect(await json('FROM range(5000)')).toHaveLength(5000);
    expect(await json('SELECT 1 AS a, 2 AS a')).toEqual([{ a: 1, 'a:1': 2 }]);
  });
});

describe('csv', () => {
  const sql = `SELECT NULL AS "=n", '' AS e, 'a,"b"' || chr(10) AS q, -1.5 AS d, '-95.4' AS t, '=1+1' AS f, '-2+3' AS g, ' @x' AS h`;

  it('is exact', async () => {
    expect(String(await render(sql, csvText))).toBe('=n,e,q,d,t,f,g,h\n,"","a,""b""\n",-1.5,-95.4,=1+1,-2+3," @x"\n');
  });

  it('starts no formula in a spreadsheet, and leaves negative numbers alone', async () => {
    expect(String(await render(sql, (result) => csvText(result, true)))).toBe(
      `\ufeff'=n,e,q,d,t,f,g,h\n,"","a,""b""\n",-1.5,-95.4,'=1+1,'-2+3,' @x\n`,
    );
  });
});

describe('table', () => {
  it('lines columns up, shows local times and strips control characters', async () => {
    const rows = `('東京', 5, TIMESTAMPTZ '2017-03-21 05:00:00Z'), (chr(27) || '[2J' || chr(10) || 'x', 120, '2017-01-01 06:00:00.000001Z')`;
    expect((await table(`FROM (VALUES ${rows}) t(name, n, seen)`)).split('\n')).toEqual([
      'name     n  seen',
      `─────  ───  ${'─'.repeat(32)}`,
      '東京     5  2017-03-21 00:00:00-05:00',
      '[2J x  120  2017-01-01 00:00:00.000001-06:00',
      '(2 rows)',
      '',
    ]);
  });

  it('shows a plan as DuckDB draws it', async () => {
    expect(await table('EXPLAIN SELECT 1')).toMatch(/^┌─+┐\n/);
  });
});

describe('arrow', () => {
  it('has real types and exact values over several batches', async () => {
    const sql = `
      SELECT i, if(i % 2 = 0, NULL, 'é' || i) AS text, make_timestamptz(1700000000000001 + i) AS time, i > 0 AS flag,
        (-i / 100)::DECIMAL(9, 2) AS fixed, DATE '2024-02-29' AS day, [i, NULL] AS list, {a: -i::SMALLINT} AS struct,
        MAP {'k': i / 2} AS map, '\\xFF'::BLOB AS blob
      FROM range(5000) t(i)`;
    const read = tableFromIPC(await render(sql, arrowStream));
    expect(read.schema.fields.map(({ type }) => String(type))).toEqual([
      ...['Int64', 'Utf8', 'Timestamp<MICROSECOND, UTC>', 'Bool', 'Decimal[9e+2]', 'Date32<DAY>', 'List<Int64>'],
      ...['Struct<{a:Int16}>', 'Map<{key:Utf8, value:Float64}>', 'Binary'],
    ]);
    const last = read.get(4999)!;
    expect([read.numRows, read.get(0)!.text, read.get(0)!.flag]).toEqual([5000, null, false]);
    expect([last.i, last.text, last.flag, String(last.fixed)]).toEqual([4999n, 'é4999', true, '-4999']);
    expect([last.day, last.struct.a, last.map.toJSON()]).toEqual([Date.UTC(2024, 1, 29), -4999, { k: 2499.5 }]);
    expect([...last.list, ...last.blob]).toEqual([4999n, null, 255]);
    expect(read.getChild('time')!.data[0].values[0]).toBe(1700000000000001n);
  });

  it('keeps the schema of an empty result', async () => {
    const sql = 'SELECT [1.5::DOUBLE] AS a WHERE false';
    const direct = await withDatabase('UTC', async (db) => arrowTable(await streamQuery(db.connection, sql)));
    for (const read of [direct, tableFromIPC(await render(sql, arrowStream))]) {
      expect([read.numRows, String(read.schema.fields[0])]).toEqual([0, 'a: List<Float64>']);
    }
  });
});

it('writes the least, the greatest and NULL of every type in every format', async () => {
  const sql = 'FROM test_all_types()';
  const [least, greatest, nulls] = await json(sql);
  expect([...Object.values(least), ...Object.values(greatest)]).not.toContain(null);
  expect(new Set(Object.values(nulls))).toEqual(new Set([null]));
  expect(String(await render(sql, csvText))).toMatch(/\n,+\n$/);
  expect(await table(sql)).toContain('(3 rows)');
  const read = tableFromIPC(await render(sql, arrowStream));
  expect(Object.keys(least).map((name) => read.getChild(name)!.nullCount)).toEqual(Object.keys(least).map(() => 1));
});

it("fails with DuckDB's message when a query fails after its first rows", async () => {
  const sql = `SELECT if(i = 3000000, error('too far'), i) FROM range(4000000) t(i)`;
  async function* skipRows({ chunks }: Result) {
    for await (const { rowCount } of chunks) yield String(rowCount);
  }
  await expect(render(sql, skipRows)).rejects.toMatchObject({ code: 'sql', message: 'Invalid Input Error: too far' });
});

it('stops a query when its signal is aborted', async () => {
  const endless = render('SELECT sum(i) FROM range(1e15::BIGINT) t(i)', jsonText, AbortSignal.timeout(300));
  await expect(endless).rejects.toMatchObject({ name: 'TimeoutError' });
});
