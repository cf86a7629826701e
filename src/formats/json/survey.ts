import type { FileHints, Input, Records, Survey } from '../file.js';
import { messageAt, type Messages } from '../messages.js';
import { dateSign, type Evidence } from '../text/spelling.js';
import { DATE, dateFinder, dateKeysOf, note, verdictOf } from '../text/survey.js';

/** Records that are JSON, whatever their file is. */
export interface JsonRecords extends Pick<Records, 'pieces'> {
  input: Input;
  /** What an offset counts. */
  unit: 'line' | 'record';
  /** If not, only the first piece is searched for dates. */
  mayHaveSlashDate: boolean;
}

export async function surveyJson(file: JsonRecords, hints: FileHints): Promise<Survey> {
  const { input, pieces, unit } = file;
  const paths = dateKeysOf(hints)?.map((key) => key.toLowerCase());
  const hasDate = dateFinder();
  const evidence: Evidence = {};

  function visit(value: unknown, path: string, place: string): void {
    if (typeof value === 'string' && (paths?.includes(path) ?? true)) note(evidence, dateSign(value), place, value);
    if (typeof value !== 'object' || value === null) return;
    for (const [key, member] of Object.entries(value)) {
      visit(member, path === '' ? key.toLowerCase() : `${path}.${key.toLowerCase()}`, place);
    }
  }

  function observe(messages: Messages): void {
    if (paths?.length === 0 || !hasDate(messages)) return;
    for (let index = 0; index < messages.count; index++) {
      const record = messageAt(messages, index).toString();
      try {
        if (DATE.test(record)) visit(JSON.parse(record), '', `${unit} ${messages.offsets[index]}`);
      } catch {
        // The decoder rejects this record, so it settles nothing.
      }
    }
  }

  if (paths?.length !== 0) {
    let readsOn = file.mayHaveSlashDate || !input.isWhole();
    for await (const { messages } of pieces('arrived')) {
      if (!(readsOn ||= hasDate(messages))) break;
      observe(messages);
    }
  }
  return { observe, verdict: () => verdictOf(input.name, evidence, hints.source, () => ({ format: 'json' })) };
}
