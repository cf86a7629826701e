/** Where HTTP, MQTT and the poller put messages, which are in the format of the pipeline's topic. */
export interface Inlet {
  /**
   * Resolves only when all the messages are durable. After a `behind` refusal none was stored; after any other failure
   * some may have been, so a sender that tries again delivers at least once.
   */
  publish(messages: Buffer[]): Promise<void>;
}

export interface InletLimits {
  /** Further senders are refused while this much waits to become durable. */
  maxWaitingBytes: number;
  timeoutMs: number;
}

export const INLET_LIMITS: InletLimits = { maxWaitingBytes: 32 * 1024 * 1024, timeoutMs: 30_000 };

const OVERHEAD_BYTES = 128;

/** About the memory that waiting messages hold, which for small ones is mostly overhead. */
export function weightOf(messages: Buffer[]): number {
  return messages.reduce((bytes, message) => bytes + message.length + OVERHEAD_BYTES, 0);
}
