import { topicFormat } from '../../formats/table.js';
import type { Pipeline } from '../../pipeline/model.js';
import { paceAt, pacedSimulator } from './paced.js';
import { createSimulator, type SimulatedMessage } from './simulator.js';

export interface Feeding {
  seed?: number;
  /** Events a second. */
  rate?: number;
  /** A fixed number of messages, from a simulated past that ends about now. */
  count?: number;
}

const WAIT_MS = 250;
const MESSAGES_PER_BATCH = 5000;

/** Messages for a producer: by the wall clock and without end, or `count` of them at once. A batch may be empty. */
export async function* simulatedBatches(
  pipeline: Pipeline,
  { seed = 1, rate, count }: Feeding,
): AsyncGenerator<SimulatedMessage[]> {
  if (count === undefined) {
    const paced = pacedSimulator({ pipeline, seed, ratePerSecond: rate });
    for (;;) yield await paced.due(WAIT_MS);
  }
  const pace = paceAt({ pipeline, ratePerSecond: rate });
  const turns = topicFormat(pipeline).writing.feed ? count : count / pace.devices;
  const startMs = Math.floor(Date.now() - turns * pace.everyMs);
  const simulator = createSimulator(pipeline, { seed, startMs, ...pace });
  for (let left = count; left > 0; left -= MESSAGES_PER_BATCH) {
    yield Array.from({ length: Math.min(left, MESSAGES_PER_BATCH) }, () => simulator.next());
  }
}
