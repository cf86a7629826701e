/** What a running job says about itself. Counts are since it started. */
export interface JobStatus {
  state: 'starting' | 'running' | 'stopping';
  events: number;
  rejected: number;
  duplicates: number;
  /** Events for a window that had already closed, which they revised. */
  late: number;
  /** The share of messages that needed no decoding by SQL, once there have been any. */
  fastPathShare?: number;
  eventsPerSecond: number;
  /** Records not yet read, by partition. */
  lag: Record<number, number>;
  /** From 0 to 1, for a run that ends. */
  fraction?: number;
  /** The newest event time, but no later than the clock. A window that ends by then is closed. */
  eventNowMs?: number;
  lastCommitMs?: number;
  sinks: SinkStatus[];
}

export interface SinkStatus {
  name: string;
  isCaughtUp: boolean;
  lastWriteMs: number;
  /** How long the row that has been due for longest has waited. */
  waitMs: number;
  error?: string;
}

export const totalLag = ({ lag }: JobStatus): number => Object.values(lag).reduce((sum, records) => sum + records, 0);
