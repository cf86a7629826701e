import type Chardet from 'chardet';
import type Iconv from 'iconv-lite';
import { lazyLibrary } from '../../base/lazy.js';

export const iconv = lazyLibrary<typeof Iconv>('iconv-lite');
const chardet = lazyLibrary<typeof Chardet>('chardet');

/** Icelandic ð, þ and ý are left out: far more often those bytes are Turkish letters, or damage. */
const WESTERN_LETTERS = /^[a-zà-ïñ-öø-üßœšž’´ºª°µ\u00a0–—]+$/i;
const WESTERN_SYMBOLS = /[°µ€£¥§©®™±²³¼½¾×·«»‘’“”„…•¡¿–—\u00a0]+/g;

/** Out of 100. Only the East Asian encodings, whose bytes have a structure, score this high on a few names. */
const SURE_CONFIDENCE = 70;

/**
 * The code page in which `lines` read as ordinary words, if one stands out. Telemetry holds names rather than prose,
 * too little for letter statistics, so the two commonest single-byte pages are told by the shape of their words.
 */
export function guessCodePage(lines: Buffer[]): string | undefined {
  const sample = Buffer.concat(lines.flatMap((line) => [line, Buffer.from(' ')]));
  if (wordsOf(sample, 'windows-1252').every(isWestern)) return 'windows-1252';
  if (areCyrillic(wordsOf(sample, 'windows-1251'))) return 'windows-1251';
  const [best, next] = chardet().analyse(sample);
  if (!best || best.confidence < SURE_CONFIDENCE || best.confidence === next?.confidence) return undefined;
  const isEastAsian = /^(Shift_JIS|EUC-|GB|Big5)/.test(best.name);
  return isEastAsian && !iconv().decode(sample, best.name).includes('\ufffd') ? best.name.toLowerCase() : undefined;
}

/** The runs of letters and non-ASCII characters that hold at least one of the latter. */
function wordsOf(sample: Buffer, encoding: string): string[] {
  const words =
    iconv()
      .decode(sample, encoding)
      .match(/[A-Za-z\u0080-\uffff]+/g) ?? [];
  return words.filter((word) => /[\u0080-\uffff]/.test(word));
}

function isWestern(word: string): boolean {
  // Polish ł and ą read as ³ and ¹, so most symbols may stand only at the edge of a word.
  const letters = word.replace(WESTERN_SYMBOLS, (symbols, at: number) =>
    at === 0 || at + symbols.length === word.length ? '' : symbols,
  );
  if (letters === '') return word.length <= 2;
  const accents = letters.replace(/[a-z]/gi, '').length;
  const mostlyAccents = accents === letters.length ? accents > 1 : /[^a-z]{4}/i.test(letters);
  return WESTERN_LETTERS.test(letters) && !mostlyAccents;
}

function areCyrillic(words: string[]): boolean {
  const names = words.flatMap((word) => word.split(/[№«»°–—\u00a0]/)).filter((word) => /[^A-Za-z]/.test(word));
  const regular = names.filter((word) => /^(?:[А-ЯЁІЇЄҐ]?[а-яёіїєґ]+|[А-ЯЁІЇЄҐ]+)$/.test(word));
  const letters = regular.join('');
  const vowels = letters.replace(/[^аеёиоуыэюяіїє]/gi, '');
  const vowelShare = vowels.length / letters.length;
  return letters.length >= 6 && regular.length >= names.length * 0.9 && vowelShare > 0.33 && vowelShare < 0.65;
}
