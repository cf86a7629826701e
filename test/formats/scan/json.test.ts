import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CASES, CASES_YAML } from '../../support/message-cases.js';
import { damaged, expectSame, fields, KINDS, NOON, number, quoted, sample, spelled } from './support.js';

const escapes = spelled(/^(a|é|😀|\\["\\/bfnrtx]|\\u(00[0-7e][0-9a-fA-G]|20ac|[dD]83d|de00)|\\ud83d\\ude00){0,4}$/u);
const space = fc.constantFrom('', '', '', ' ', '\n', '\t\r ');
const scalar = fc.oneof(
  number,
  quoted(number),
  fc.constantFrom('null', 'true', 'false', 'nul', 'True', 'falsy', 'NaN', '""', '"NA"', '"nUll"', '"TRUE"', '"0"', ''),
  fc.string({ unit: 'grapheme-ascii' }).map((text) => JSON.stringify(text)),
  quoted(fc.string({ unit: 'binary', maxLength: 6 })),
  quoted(escapes),
);

/** Values of any shape, with keys from `key` and leaves from `leaf`. */
function nested(key: fc.Arbitrary<string>, leaf: fc.Arbitrary<string>) {
  const spaced = (text: fc.Arbitrary<string>) => fc.tuple(space, text, space).map((parts) => parts.join(''));
  return fc.letrec<{ value: string; members: string[] }>((tie) => ({
    value: spaced(
      fc.oneof(
        { maxDepth: 3, depthIdentifier: 'json' },
        { weight: 3, arbitrary: leaf },
        tie('members').map((members) => `{${members.join(',')}}`),
        fc.array(tie('value'), { maxLength: 3 }).map((items) => `[${items.join(',')}]`),
      ),
    ),
    members: fc.array(
      fc.tuple(spaced(quoted(key)), tie('value')).map((member) => member.join(':')),
      { maxLength: 3 },
    ),
  }));
}

const anything = nested(fc.oneof(fc.constant('k'), escapes), scalar).value;
const withTime = (values: string[]) => values.map((value) => `{"t":${NOON},"v":${value}}`);

test.each(KINDS)('a field of %s has the value that SQL gives it', async (type) => {
  expect(await expectSame(fields(`v: ${type}`), withTime(sample(anything, 6000)))).toBeGreaterThan(0.005);
});

test('doubles of up to 19 digits are rounded as SQL rounds them, ties and all', async () => {
  const long = spelled(/^[1-9]\d{0,3}\.\d{13,15}$/);
  const halves = fc
    .bigInt(2n ** 52n, 2n ** 54n)
    .chain((whole) => fc.constantFrom(`${whole}.5`, `${whole}.50`, `${whole}.0`, `${whole}`));
  expect(await expectSame(fields('v: double'), withTime(sample(fc.oneof(long, halves), 20_000)))).toBe(1);
});

test('what users send is all taken: any order, optional keys, escapes, lists and spaces', async () => {
  const extras = fc.dictionary(fc.stringMatching(/^x[ -~ä]{0,40}$/), fc.jsonValue({ stringUnit: 'grapheme' }), {
    maxKeys: 4,
  });
  const wanted = fc.record(
    {
      t: fc.constant(NOON),
      Größe: fc.nat(),
      name: fc.string({ unit: 'grapheme' }),
      tags: fc.array(fc.nat()),
      at: fc.record({ xy: fc.tuple(fc.nat(), fc.double({ min: 1, max: 90, noNaN: true })) }),
    },
    { requiredKeys: ['t'] },
  );
  const shuffled = fc.tuple(wanted, extras).chain((parts) => {
    const members = parts.flatMap((part) => Object.entries(part));
    return fc.shuffledSubarray(members, { minLength: members.length });
  });
  const messages = sample(shuffled, 4000).map((members, at) =>
    JSON.stringify(Object.fromEntries(members), null, at % 3),
  );
  const text = fields(
    'size: { type: integer, from: Größe }\n  NAME: text\n  tags: text\n  y: { type: double, from: at.xy.1 }',
  );
  expect(await expectSame(text, messages)).toBe(1);
});

test.each(['a', 'a.b', 'a.0', 'a.1.b', 'ä', 'k', 'a.b, A'])('%s is found as SQL finds it', async (froms) => {
  const key = fc.constantFrom(
    'a',
    'A',
    'b',
    'B',
    'a.b',
    'A.b',
    '0',
    '1',
    '\\u0061',
    'ä',
    'Ä',
    '\\u00e4',
    'k',
    '\u212a',
    '',
  );
  const { members } = nested(key, fc.constantFrom('1', '"x"', 'null', '[7,{"b":8}]'));
  const messages = sample(members, 4000).map((others) => `{${[...others, `"t":${NOON}`].join(',')}}`);
  const declared = froms.split(', ').map((from, index) => `v${index}: { type: text, from: '${from}' }`);
  expect(await expectSame(fields(declared.join('\n  ')), messages)).toBeGreaterThan(0.5);
});

test('more keys than are remembered, and longer ones, hide no field', async () => {
  const messages = Array.from(
    { length: 20_000 },
    (_, n) => `{"${'k'.repeat(n % 300)}${n}":0,"v":${n},"k${n % 7}":1,"t":${NOON}}`,
  );
  expect(await expectSame(fields('v: integer'), messages)).toBe(1);
});

test('nesting of any depth is checked', async () => {
  const deep = (depth: number, middle: string, closed = depth) =>
    `${'[{"a":'.repeat(depth)}${middle}${'}]'.repeat(closed)}`;
  const values = [1, 70, 5000, 100_000].flatMap((depth) => [
    deep(depth, '1'),
    deep(depth, '1', depth - 1),
    deep(depth, '1]'),
    deep(depth, '1', depth + 1),
  ]);
  expect(await expectSame(fields('w: text'), withTime(values))).toBe(1 / 4);
  expect(await expectSame(fields('v: text'), withTime(values.slice(0, 12)))).toBe(1 / 4);
  expect(await expectSame(fields(`v: { type: integer, from: v${'.0.a'.repeat(12)} }`), withTime([deep(12, '7')]))).toBe(
    1,
  );
});

test('a damaged message is never taken for a good one', async () => {
  const whole = Buffer.from(
    `{ "t": ${NOON}, "id":"bus-é\\n\\u20ac😀", "at":{"xy":[1.5,-2],"on":true}, "more":[null,"x\\"",{"e":1e3},[]], "all":[0.5,{"a":false}] }`,
  );
  const text = fields(
    'id: text\n  y: { type: double, from: at.xy.1 }\n  is_on: { type: boolean, from: AT.on }\n  everything: { type: text, from: all }',
  );
  expect(await expectSame(text, damaged(whole, '"\\,:{}[] 0-.e\n\0', 20_000))).toBeGreaterThan(0.15);
});

test('a derived field rejects a scanned message with its bytes', async () => {
  const text = `${fields('v: text')}\nderive:\n  n: v::integer\n  long: repeat(v, n)
views:\n  w: { window: 1m, by: [long], measures: { n: count(*) } }`;
  expect(await expectSame(text, withTime(['"1"', '1e0', '"x"', 'null', '"5000"', '"2"']))).toBe(3 / 6);
});

test('texts keep their values however many differ, and however long they are', async () => {
  const texts = Array.from({ length: 30_000 }, (_, n) => (n % 7 ? `"${'x'.repeat(n % 39)}${n % 9001}"` : 'null'));
  expect(await expectSame(fields('v: text'), withTime([...texts, `"${'y'.repeat(900_000)}"`, '""']))).toBe(1);
  const grouped = `${fields('v: text')}\nviews:\n  w: { window: 1m, by: [v], measures: { n: count(*) } }`;
  expect(
    await expectSame(grouped, withTime([4096, 4097, 3_000_000, 1].map((length) => `"${'y'.repeat(length)}"`))),
  ).toBe(1 / 2);
});

test('the message cases come out the same', async () => {
  expect(
    await expectSame(
      CASES_YAML,
      CASES.flatMap(({ bytes }) => (bytes ? [bytes] : [])),
    ),
  ).toBeGreaterThan(0.1);
});
