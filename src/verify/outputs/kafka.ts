import { toJson } from '../../base/json.js';
import type { Row } from '../../live/rows.js';
import type { Output } from '../../pipeline/model.js';
import { readKeyedRecords } from '../../sources/kafka/keyed.js';
import type { OutputReader, StoredRow } from './reader.js';

/** A message that is not a JSON object has no cells. */
function objectOf(text: string): object {
  try {
    const parsed: unknown = JSON.parse(text);
    return typeof parsed === 'object' && !Array.isArray(parsed) ? (parsed ?? {}) : {};
  } catch {
    return {};
  }
}

/** A topic holds the last value of each key. */
export function topicReader(brokers: string[], topic: string, output: Output): OutputReader {
  const names = output.columns.map(({ name }) => name);
  const json = (row: Row, columns: string[]): string =>
    toJson(Object.fromEntries(columns.map((name) => [name, row[name]])));
  return {
    keyOf: (row) => json(row, output.key),
    valueOf: (row) => json(row, names),
    async *read() {
      const newestMs = new Map<number, number>();
      let count = 0n;
      for await (const records of readKeyedRecords(brokers, topic)) {
        yield records.map(({ key, value, partition, timeMs }): StoredRow => {
          // A key moves when its topic gets more partitions. Times decide between those, and offsets within one.
          newestMs.set(partition, Math.max(timeMs, newestMs.get(partition) ?? 0));
          const rank = (BigInt(newestMs.get(partition)!) << 60n) + count++;
          return { key, value: value === null ? null : JSON.stringify({ ...objectOf(key), ...objectOf(value) }), rank };
        });
      }
    },
  };
}
