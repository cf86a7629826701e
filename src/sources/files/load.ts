import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { FleetlakeError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Batch, UnfinishedFile } from '../../formats/batch.js';
import type { Survey } from '../../formats/file.js';
import { messageAt } from '../../formats/messages.js';
import { slice, type Piece } from '../../formats/pieces.js';
import type { Layout } from '../../pipeline/types.js';
import type { Absences } from './absences.js';
import type { Collector } from './collector.js';
import { within } from './input.js';
import { digestOf, marksToKeep, nameDigest, type Ledger, type LedgerEntry, type LoadEnd } from './ledger.js';
import { recognise, type Recognition } from './recognise.js';
import type { RecordFile } from './records.js';

export interface LoadContext {
  ledger: Ledger;
  collector: Collector;
  absences: Absences;
  log: Log;
}

export interface LoadStep {
  batch: Batch;
  /** How much of the input lies behind this batch. */
  fraction: number;
  /** Unless the batch ends its file. */
  unfinished?: UnfinishedFile;
}

/** Rows from a pipe wait at most this long for others to share their batch. */
const LINGER_MS = 50;

const CUT_RECORD =
  'this line was loaded before its last cell was complete, so loading it again could count its event twice';

/** The batches of one file that the lake does not hold yet. */
export async function* loadFile(file: RecordFile, context: LoadContext): AsyncGenerator<LoadStep> {
  const { ledger, log } = context;
  const path = file.input.name;
  const name = nameDigest(resolve(path));
  const known = await recognise(file, name, ledger);
  if (known.kind !== 'load') {
    if (known.kind === 'held') log.info({ file: path }, `The lake already holds ${path}.`);
    else log.warn({ file: path }, `${path} has no records.`);
    // Its last load was stopped between its last record and its end.
    if (known.kind === 'held' && ledger.isUnfinished(name)) {
      const { layout } = (await file.survey()).verdict();
      const positions = ledger.noteUnfinished(name);
      yield {
        batch: { source: path, layout, ...context.collector.take(layout), positions, backlog: true },
        fraction: 1,
      };
    }
    return;
  }
  const survey = await file.survey();
  // Fails here, before any warning that the file is being loaded.
  settledLayout(survey);
  for (const warning of file.warnings ?? []) log.warn({ file: path }, warning);
  const { continues, records } = known.start;
  if (continues) {
    log.info({ file: path, records }, `The lake holds the first ${records} records of ${path}; loading the rest.`);
  } else if (known.sharesFirstRecord || (file.input.isFile && ledger.hasName(name))) {
    const likeness = known.sharesFirstRecord ? 'starts like' : 'has the name of';
    const warning = `${path} ${likeness} a file that the lake holds, but differs from it, so it is loaded whole.`;
    log.warn({ file: path }, `${warning} Rows that are in both count twice, unless the pipeline has dedupe.`);
  }
  yield* batchesOf(file, name, known, survey, context);
}

async function* batchesOf(
  file: RecordFile,
  name: string,
  { start, first }: Extract<Recognition, { kind: 'load' }>,
  survey: Survey,
  { ledger, collector, absences, log }: LoadContext,
): AsyncGenerator<LoadStep> {
  const { input } = file;
  const { hash, continues } = start;
  const key = continues?.key ?? ledger.newKey();
  const earlier = continues ? marksToKeep(continues.entry, name) : [];
  let { records, repeatsCutRecord } = start;
  let layout = settledLayout(survey);
  let cutBytes: number | undefined;
  let fraction = 0;
  let dueMs = Infinity;
  collector.byColumn = file.byColumn;
  const keys = absences.watch(input.name, file.header !== undefined);

  function step(backlog: boolean, isLast = false): LoadStep {
    const mark: LoadEnd = [records, digestOf(hash), name];
    if (cutBytes !== undefined) mark.push(cutBytes);
    const entry: LedgerEntry = [first, mark, ...earlier];
    ledger.set(key, entry);
    dueMs = Infinity;
    const unfinished = isLast ? undefined : { path: input.name, records };
    const positions = {
      [key]: entry,
      // The file may have had another name when its load began.
      ...(continues && ledger.noteUnfinished(continues.entry[1][2])),
      ...ledger.noteUnfinished(name, unfinished),
    };
    return {
      batch: { source: input.name, layout, ...collector.take(layout), positions, backlog },
      fraction,
      unfinished,
    };
  }

  const pieces = piecesAfter(file, records);
  for (;;) {
    const coming = pieces.next();
    if (!input.isWhole() && !collector.isEmpty && !(await within(dueMs - Date.now(), coming))) yield step(false);
    const { done, value: piece } = await coming;
    if (done) break;
    let { messages } = piece;
    if (!input.isWhole()) {
      survey.observe(messages);
      const settled = survey.verdict();
      if (!collector.isEmpty && !isDeepStrictEqual(settled, { layout, doubts: [] })) yield step(true);
      layout = settledLayout(survey);
    }
    if (piece.unfinished) {
      if (input.hasGrown()) {
        log.info({ file: input.name }, `${input.name} is being written, so its last line is left for the next load.`);
        continue;
      }
      const record = messageAt(messages, 0);
      if ((file.judgeEnd?.(record) ?? 'whole') !== 'whole') cutBytes = record.length;
    }
    hash.update(messages.values);
    records += messages.count;
    fraction = piece.fraction;
    if (repeatsCutRecord) {
      const line = messages.offsets[0] ?? 0;
      log.warn(
        { file: input.name, line },
        `${input.name}, line ${line}: ${CUT_RECORD}. The whole line goes to rejected.`,
      );
      collector.addFault(line, CUT_RECORD, Buffer.from(messageAt(messages, 0)));
      messages = slice(messages, 1, messages.count);
      repeatsCutRecord = false;
    }
    keys.look(layout, messages);
    collector.add(messages);
    dueMs = Math.min(dueMs, Date.now() + LINGER_MS);
    if (collector.isFull) yield step(true);
  }
  keys.end();
  if (!collector.isEmpty || (records > start.records && ledger.isUnfinished(name))) yield step(true, true);
}

async function* piecesAfter(file: RecordFile, records: number): AsyncGenerator<Piece, void> {
  let toSkip = records;
  for await (const piece of file.pieces('last')) {
    const { count } = piece.messages;
    if (toSkip < count) yield { ...piece, messages: slice(piece.messages, toSkip, count) };
    toSkip = Math.max(toSkip - count, 0);
  }
}

function settledLayout(survey: Survey): Layout {
  const { layout, doubts } = survey.verdict();
  if (doubts.length > 0) throw new FleetlakeError('input', doubts.join('\n'));
  return layout;
}
