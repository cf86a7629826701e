/** Keeps invented events and real ones apart. What a lake holds is told by the positions that its sources have left. */
import { FleetlakeError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Positions } from '../formats/batch.js';
import type { Lake } from '../lake/lake.js';
import { holdsSimulated, readCheckpoint } from '../lake/properties.js';
import { mapBatches, type OpenSource } from '../sources/source.js';

/** Where a lake's real events came from. Intake beside the simulator is how a pipeline is tried out, and does not count. */
function realSource(positions: Positions): string | undefined {
  const has = (prefix: string): boolean => Object.keys(positions).some((key) => key.startsWith(prefix));
  if (has('kafka:')) return 'Kafka';
  if (has('file:')) return 'files';
  return has('intake:') && !holdsSimulated(positions) ? 'its intake' : undefined;
}

export function refuseRealLake({ dir, events, pipeline }: Lake): void {
  const source = realSource(readCheckpoint(events).positions);
  if (!source) return;
  const others = pipeline.intake ? '--input, --kafka, or --no-simulate for the intake alone' : '--input or --kafka';
  throw new FleetlakeError(
    'usage',
    `The lake in ${dir} holds real events from ${source}, and the simulator would add invented ones for good. ` +
      `Give ${others}. To simulate, choose another --lake, or give --simulate to mix the two.`,
  );
}

export function announced(simulator: OpenSource, log: Log): OpenSource {
  return (positions) => {
    const source = realSource(positions);
    if (source) log.warn({}, `This lake holds real events from ${source}, and simulated ones are being added to it.`);
    else log.info({}, 'This lake is simulated: the simulator invents its events. Keep real ones in another --lake.');
    return simulator(positions);
  };
}

/** Warns at a real source's first batch, if the lake holds simulated events or is about to. */
export function warnedOfMixing(real: OpenSource, log: Log, isBesideSimulator = false): OpenSource {
  return (positions) => {
    if (!isBesideSimulator && !holdsSimulated(positions)) return real(positions);
    let isWarned = false;
    return mapBatches(real, (batch) => {
      if (!isWarned && batch.messages.count + (batch.columns?.count ?? 0) > 0) {
        isWarned = true;
        const news = `Real events from ${batch.source} are joining simulated ones in this lake, and every view counts both.`;
        log.warn({}, `${news} Keep real events in another --lake.`);
      }
      return batch;
    })(positions);
  };
}
