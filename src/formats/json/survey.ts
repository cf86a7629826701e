import type { ByteInput, FileHints, Records, Survey } from '../file.js';
import { messageAt, type Messages } from '../messages.js';
import { dateSign, type Evidence, type Sign } from '../text/spelling.js';
import { DATE, dateFinder, dateKeysOf, note, verdictOf } from '../text/survey.js';
import { recordsWithDates } from './dates.js';

/** Records that are JSON, whatever their file is. */
export interface JsonRecords extends Pick<Records, 'pieces'> {
  input: ByteInput;
  /** What an offset counts. */
  unit: 'line' | 'record';
  /** If not, only the first piece is searched for dates. */
  mayHaveSlashDate: boolean;
}

export async function surveyJson(file: JsonRecords, hints: FileHints): Promise<Survey> {
  const { input, pieces, unit } = file;
  const paths = dateKeysOf(hints)?.map((key) => key.toLowerCase());
  const hasDate = dateFinder();
  let evidence: Evidence = {};

  function visit(value: unknown, path: string, place: string): void {
    if (typeof value === 'string' && (paths?.includes(path) ?? true)) note(evidence, dateSign(value), place, value);
    if (typeof value !== 'object' || value === null) return;
    for (const [key, member] of Object.entries(value)) {
      visit(member, path === '' ? key.toLowerCase() : `${path}.${key.toLowerCase()}`, place);
    }
  }

  function inspect(messages: Messages, index: number): void {
    const record = messageAt(messages, index).toString();
    try {
      if (DATE.test(record)) visit(JSON.parse(record), '', `${unit} ${messages.offsets[index]}`);
    } catch {
      // The decoder rejects this record, so it settles nothing.
    }
  }

  /** Unless it `counts`, it passes over records that could only repeat a sign. */
  function observe(messages: Messages, counts = true): void {
    if (paths?.length === 0 || !hasDate(messages)) return;
    const isWanted = (sign: Sign): boolean => counts || !(sign in evidence);
    for (const index of recordsWithDates(messages, paths, isWanted)) inspect(messages, index);
  }

  async function observeAll(counts: boolean): Promise<void> {
    evidence = {};
    let readsOn = file.mayHaveSlashDate || !input.isWhole();
    for await (const { messages } of pieces('arrived')) {
      if (!(readsOn ||= hasDate(messages))) break;
      observe(messages, counts);
    }
  }

  // Counts matter only in a file that has both orders, and a pipe may yet come to have them.
  if (paths?.length !== 0) await observeAll(!input.isWhole());
  if (input.isWhole() && evidence.dmy && evidence.mdy) await observeAll(true);
  return { observe, verdict: () => verdictOf(input.name, evidence, hints.source, () => ({ format: 'json' })) };
}
