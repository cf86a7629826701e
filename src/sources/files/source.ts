import { FleetlakeError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { NotData } from '../../formats/problems.js';
import { checkEncoding } from '../../formats/text/encoding.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { OpenSource, Progress } from '../source.js';
import { Absences } from './absences.js';
import { Collector } from './collector.js';
import { within } from './input.js';
import { Ledger } from './ledger.js';
import { loadFile, type LoadContext, type LoadStep } from './load.js';
import { listInputs, type InputPath } from './paths.js';
import { openRecords, type RecordFile } from './records.js';

/** How far a load has come: how many of its inputs it has begun, and whether the last of those goes on. */
type Reached = Pick<LoadStep, 'unfinished'> & { begun: number };

/** Reads files, folders and standard input (`-`) in order, and hands over the records that the lake does not hold. */
export function fileSource({ paths, pipeline, log }: { paths: string[]; pipeline: Pipeline; log: Log }): OpenSource {
  return async (positions) => {
    checkEncoding(pipeline.source.encoding);
    const inputs = await listInputs(paths, log);
    if (inputs.length === 0) throw noData(paths);
    const stop = new AbortController();
    /** Files that are read to their end, but that the batch in the consumer's hands may refer to. */
    const lent: RecordFile[] = [];
    const closeLent = (): Promise<unknown> => Promise.all(lent.splice(0).map((file) => file.close()));
    const absences = new Absences(pipeline.fields, log);
    const context = { lent, ledger: new Ledger(positions), collector: new Collector(), absences, log };
    const steps = loadAll(paths, inputs, pipeline, context, stop.signal);
    const hasSize = inputs.every(({ sizeBytes }) => sizeBytes !== undefined);
    let fraction = 0;
    let reached: Reached = { begun: 0 };

    /** Prepares one batch while the consumer works on the one before. A failure waits for the next call to `next`. */
    function readAhead(): Promise<IteratorResult<LoadStep & Reached, void>> {
      const step = steps.next();
      step.catch(() => {});
      return step;
    }
    let ahead = readAhead();

    return {
      async next(waitMs) {
        await closeLent();
        const step = await within(waitMs, ahead);
        if (!step) return 'idle';
        fraction = step.value?.fraction ?? 1;
        reached = step.value ?? { begun: inputs.length };
        if (step.done) return 'end';
        ahead = readAhead();
        return step.value.batch;
      },
      progress: () => ({ ...(hasSize && { fraction }), ...unreadOf(inputs, reached) }),
      async close() {
        stop.abort();
        await steps.return().finally(closeLent);
        absences.summarise();
      },
    };
  };
}

async function* loadAll(
  paths: string[],
  inputs: InputPath[],
  pipeline: Pipeline,
  context: LoadContext & { lent: RecordFile[] },
  signal: AbortSignal,
): AsyncGenerator<LoadStep & Reached, void> {
  const totalBytes = inputs.reduce((sum, { sizeBytes = 0 }) => sum + sizeBytes, 0);
  let doneBytes = 0;
  let skipped = 0;
  for (const [index, input] of inputs.entries()) {
    signal.throwIfAborted();
    const { path, found, sizeBytes = 0 } = input;
    const file = await openRecords(input, pipeline, signal).catch((error) => {
      if (!found || !(error instanceof NotData)) throw error;
      context.log.warn({ file: path }, `Skipped: ${error.message}`);
      skipped++;
    });
    if (file) {
      let isLent = false;
      try {
        for await (const { batch, fraction, unfinished } of loadFile(file, context)) {
          isLent = batch.columns !== undefined;
          yield {
            batch,
            unfinished,
            begun: index + 1,
            fraction: (doneBytes + fraction * sizeBytes) / Math.max(totalBytes, 1),
          };
        }
      } finally {
        if (isLent) context.lent.push(file);
        else await file.close();
      }
    }
    doneBytes += sizeBytes;
  }
  if (skipped === inputs.length) throw noData(paths);
}

function unreadOf(inputs: InputPath[], { begun, unfinished }: Reached): Pick<Progress, 'unread'> {
  const left = inputs.length - begun;
  const others =
    left > 0 ? `, with ${left.toLocaleString('en')} of ${inputs.length.toLocaleString('en')} files not begun` : '';
  if (!unfinished) return left > 0 ? { unread: `before ${inputs[begun]!.path}${others}` } : {};
  return { unread: `in ${unfinished.path} after ${unfinished.records.toLocaleString('en')} records${others}` };
}

function noData(paths: string[]): FleetlakeError {
  return new FleetlakeError('input', `There are no data files in ${paths.join(', ')}. Check the path.`);
}
