import { FleetlakeError, messageOf } from '../../base/errors.js';
import { Refusal } from '../../formats/problems.js';
import { INLET_LIMITS, weightOf, type Inlet, type InletLimits } from './inlet.js';

export interface ForwardingOptions extends Partial<InletLimits> {
  /** Resolves when the topic has the messages. */
  send: (messages: Buffer[]) => Promise<void>;
  /** Whether the job is so far behind the topic that senders should wait. */
  isBehind: () => boolean;
}

/** An inlet in front of a Kafka producer. */
export function forwardingInlet(options: ForwardingOptions): Inlet {
  const { send, isBehind, maxWaitingBytes, timeoutMs } = { ...INLET_LIMITS, ...options };
  let waitingBytes = 0;

  // A send that outlives its time limit still holds its memory, so it counts until it ends.
  async function forward(messages: Buffer[]): Promise<void> {
    const bytes = weightOf(messages);
    waitingBytes += bytes;
    try {
      await send(messages);
    } catch (error) {
      if (error instanceof FleetlakeError && !error.retryable) throw error;
      throw new Refusal('down', `Kafka did not take the events: ${messageOf(error)}`, error);
    } finally {
      waitingBytes -= bytes;
    }
  }

  return {
    publish: (messages) =>
      new Promise((resolve, reject) => {
        if (waitingBytes >= maxWaitingBytes || isBehind())
          throw new Refusal('behind', 'The job is behind. Send again soon.');
        const timer = setTimeout(
          () => reject(new Refusal('down', 'Kafka did not confirm the events in time. Send them again.')),
          timeoutMs,
        );
        void forward(messages)
          .then(resolve, reject)
          .finally(() => clearTimeout(timer));
      }),
  };
}
