import { startOf, type Messages } from '../messages.js';
import { FREE_AT, sharedKernel } from '../text/kernel.js';
import { signBits, type Sign } from '../text/spelling.js';

/**
 * The indexes of the records that may have a wanted sign under one of `paths`, which are in lower case. It parses none
 * of them. `isWanted` is asked again after each.
 */
export function* recordsWithDates(
  messages: Messages,
  paths: string[] | undefined,
  isWanted: (sign: Sign) => boolean,
): Generator<number> {
  const endings = paths?.map((path) => /[a-z][\w -]*$/.exec(path)?.[0]);
  if (!endings?.every((ending) => ending !== undefined)) return yield* messages.offsets.keys();
  const kernel = sharedKernel();
  let start = FREE_AT;
  const keys = endings.map((ending) => {
    const at = start;
    start = kernel.place(Buffer.from(ending), at);
    return { at, length: ending.length, foundAt: 0 };
  });
  const end = kernel.place(messages.values, start);
  for (let index = 0; index < messages.count; index++) {
    const [from, wanted] = [start + startOf(messages, index), signBits(isWanted)];
    for (const key of keys) {
      if (key.foundAt < from) key.foundAt = kernel.routines.findDate(from, end, key.at, key.length, wanted);
    }
    const found = Math.min(...keys.map(({ foundAt }) => foundAt));
    if (found >= end) return;
    while (start + startOf(messages, index + 1) <= found) index++;
    yield index;
  }
}
