import type { Batch, Positions } from '../formats/batch.js';

export interface Progress {
  /** Records not yet handed over, by partition. */
  lag?: Map<number, number>;
  /** From 0 to 1, for a source that ends. */
  fraction?: number;
  /** Of a load of files that is not over: how far it is handed over, such as "before a.csv". */
  unread?: string;
}

export interface Source {
  /**
   * Resolves as soon as there is input, or with `idle` after `waitMs`. Never called twice at once. A batch's memory may
   * be reused once `next` is called again.
   */
  next(waitMs: number): Promise<Batch | 'idle' | 'end'>;
  /** Told after each lake commit, with all positions. Never rejects. */
  committed?(positions: Positions): Promise<void>;
  progress(): Progress;
  close(): Promise<void>;
}

/** Starts a source where the lake's stored positions say. */
export type OpenSource = (positions: Positions) => Promise<Source>;

export function mapBatches(open: OpenSource, change: (batch: Batch) => Batch): OpenSource {
  return async (positions) => {
    const source = await open(positions);
    return {
      next: (waitMs) => source.next(waitMs).then((batch) => (typeof batch === 'string' ? batch : change(batch))),
      committed: source.committed?.bind(source),
      progress: () => source.progress(),
      close: () => source.close(),
    };
  };
}
