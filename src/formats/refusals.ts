import { NotData } from './problems.js';

/** What files start with, read as Latin-1, that we do not read; and what to do about them. */
const REFUSED: [start: string, what: string][] = [
  ['PK\x03\x04', 'a spreadsheet or a zip archive. Save the sheet as CSV, or unpack the archive'],
  ['\xd0\xcf\x11\xe0', 'an old Excel or Office file. Save the sheet as CSV'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd. Pipe it in: zstd -dc FILE | fleetlake stream --input -'],
  ['\xfd7zXZ', 'compressed with xz. Pipe it in: xz -dc FILE | fleetlake stream --input -'],
  ['BZh91AY', 'compressed with bzip2. Pipe it in: bzip2 -dc FILE | fleetlake stream --input -'],
  ['7z\xbc\xaf', 'a 7-Zip archive. Unpack it'],
  ['SQLite format 3\0', 'an SQLite database. Export the table as CSV'],
  ['Obj\x01', 'an Avro file. Convert it to Parquet or JSON lines'],
  ['ARROW1\0', 'an Arrow file. Convert it to Parquet'],
  ['%PDF-', 'a PDF document. Export its data as CSV'],
];

/** Refuses what is known by its first bytes, given as Latin-1. */
export function checkIsNotRefused(name: string, start: string): void {
  const refused = REFUSED.find(([magic]) => start.startsWith(magic));
  if (refused) throw new NotData(`${name} is ${refused[1]}.`);
  if (/^ustar(\0| {2}\0)/.test(start.slice(257))) throw new NotData(`${name} is a tar archive. Unpack it.`);
}

/** Refuses what decoded to more control characters than damage or padding would explain, and markup. */
export function checkIsText(name: string, text: string, advice: string): void {
  const start = text.slice(0, 4096).replace(/\0+/g, '\0');
  // eslint-disable-next-line no-control-regex
  const controls = start.match(/[\0\x02-\x08\x0e-\x19\x1c\x1d]/g)?.length ?? 0;
  if (controls > 1 && controls > start.length / 25) throw new NotData(`${name} is a binary file. ${advice}.`);
  if (/^\s*<(\?xml|!doctype|html)/i.test(start)) throw new NotData(`${name} is XML or HTML. ${advice}.`);
}
