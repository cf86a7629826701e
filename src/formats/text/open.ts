import { firstBytes, type ByteInput, type TextFile } from '../file.js';
import type { Splitter } from '../pieces.js';
import { asUtf8, detectEncoding, type Encoding } from './encoding.js';
import { splitIntoPieces } from './split.js';
import { hasSlashInNumber } from './survey.js';

const HEAD_BYTES = 256 * 1024;
const HEAD_LINES = 200;
/** A pipe that has made no sense after so many lines is not waited for. */
const PATIENCE_LINES = 20;

/** Settles the encoding, unless the first bytes have `marked` it, by all that has arrived. */
export async function openTextFile(
  input: ByteInput,
  marked: string | undefined,
  setting: string | undefined,
): Promise<{ text: TextFile; encoding: Encoding }> {
  let mayHaveSlashDate = marked !== undefined;
  async function* watched(): AsyncGenerator<Buffer> {
    for await (const chunk of input.read('arrived')) {
      mayHaveSlashDate ||= hasSlashInNumber(chunk);
      yield chunk;
    }
  }
  const encoding = marked ? { name: marked } : await detectEncoding(input, watched(), setting);

  const start = await firstBytes(asUtf8(input.read('arrived'), encoding.name), HEAD_BYTES);
  const head = start.toString().replace(/^\ufeff+/, '');
  const lines = head.split(/\r\n|\n|\r/, HEAD_LINES);
  const text: TextFile = {
    input,
    lines,
    firstCharacter: head.trimStart().charAt(0),
    isCut: !input.isWhole() || start.length === HEAD_BYTES,
    canWait: !input.isWhole() && start.length < HEAD_BYTES && lines.length < PATIENCE_LINES,
    mayHaveSlashDate,
    pieces(pass, split) {
      // Where a pipe has paused is not its end, so the record that it is in does not count yet.
      const isPaused = pass === 'arrived' && !input.isWhole();
      const splitArrived: Splitter = (data, final, emit, emitRun) => split(data, final && !isPaused, emit, emitRun);
      return splitIntoPieces(asUtf8(input.read(pass), encoding.name), splitArrived, () => input.fraction());
    },
  };
  return { text, encoding };
}
