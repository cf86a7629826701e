import type { Ending, FileHints, Records, TextFile } from '../file.js';
import { jsonArrangement } from './arrangement.js';
import { jsonLinesSplitter, jsonValuesSplitter } from './split.js';
import { surveyJson } from './survey.js';

/** A blank file counts as JSON lines, of which it has none. */
export function openJson(text: TextFile, hints: FileHints): Records | 'wait' | undefined {
  const { input, firstCharacter, mayHaveSlashDate } = text;
  if (firstCharacter === '' && text.canWait) return 'wait';
  const arrangement = firstCharacter === '' ? 'lines' : jsonArrangement(text.lines);
  if (!arrangement) return undefined;
  const pieces: Records['pieces'] = (pass) =>
    text.pieces(pass, arrangement === 'lines' ? jsonLinesSplitter() : jsonValuesSplitter(input.name));
  const unit = firstCharacter === '[' ? 'record' : 'line';
  return { pieces, survey: () => surveyJson({ input, pieces, unit, mayHaveSlashDate }, hints), judgeEnd };
}

function judgeEnd(record: Buffer): Ending {
  try {
    JSON.parse(record.toString());
    return 'whole';
  } catch {
    return 'cut';
  }
}
