import type { DateOrder } from '../../pipeline/types.js';

/** The enum of `wasm/scan/patterns.ts`, from 1, by `strptime`'s letters. The last is ours, and no pipeline can use it. */
const PARTS = 'YymdHIMSgfpbBaAzo';
/** A pattern has one letter of each of these, and at most one of each of the others. */
const NEEDED = ['Yy', 'mbB', 'd'];
const OPTIONAL = ['HI', 'M', 'S', 'gf', 'p', 'aA', 'z'];
const MAX_PATTERN_BYTES = 255;

const CLOCKS = ['', ...['%H:%M', '%H:%M:%S', '%H:%M:%S.%f', '%I:%M %p', '%I:%M:%S %p'].map((clock) => ` ${clock}%o`)];
const NAMED_DATES = ['%d %b %Y', '%d %B %Y', '%d-%b-%Y', '%d-%b-%y', '%b %d, %Y', '%B %d, %Y'];

/** The commonest ways in which people write times. The kernel reads ISO 8601 and epochs by itself. */
function usualFormats(order: DateOrder | undefined): string[] {
  const start = order === 'mdy' ? ['%m', '%d'] : ['%d', '%m'];
  const ordered = (order ? ['.', '/', '-'] : ['.']).flatMap((mark) =>
    ['%Y', '%y'].map((year) => [...start, year].join(mark)),
  );
  const dates = ['%Y-%m-%d', '%Y/%m/%d', ...ordered, ...NAMED_DATES];
  return ['%Y-%m-%dT%H:%M%o', '%Y%m%d%H%M%S', ...dates.flatMap((date) => CLOCKS.map((clock) => date + clock))];
}

/** Nothing for a format that only SQL reads. */
function compile(format: string): number[] {
  const tokens = format.match(/%-?.?|[^%]/gsu) ?? [];
  const letters = tokens.flatMap((token) => (token.startsWith('%') ? token.replace(/^%(-(?=[mdHIMS]))?/, '') : []));
  const countOf = (group: string): number => letters.filter((letter) => group.includes(letter)).length;
  const isPlain =
    letters.every((letter) => letter.length === 1 && PARTS.includes(letter)) &&
    NEEDED.every((group) => countOf(group) === 1) &&
    OPTIONAL.every((group) => countOf(group) <= 1) &&
    countOf('I') === countOf('p') &&
    // No control character, no space at either end, and nothing after an offset.
    !/\p{Cc}|^ | $|%z./u.test(format);
  const bytes = tokens.flatMap((token) =>
    token.startsWith('%') ? PARTS.indexOf(token.at(-1)!) + 1 : [...Buffer.from(token)],
  );
  return isPlain && bytes.length <= MAX_PATTERN_BYTES ? [bytes.length, ...bytes] : [];
}

/** For the kernel: how a time with this `format`, or with none, may be written. */
export function timePatterns(format: string | undefined, order: DateOrder | undefined): Uint8Array {
  return Uint8Array.from((format === undefined ? usualFormats(order) : [format]).flatMap(compile));
}
