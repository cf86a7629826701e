import type { Database } from '../base/duckdb.js';
import { identifier, timestampLiteral } from '../base/quote.js';
import type { DataFile } from '../lake/iceberg/files.js';
import { scanSql } from '../lake/iceberg/scan.js';
import type { Table } from '../lake/iceberg/table.js';
import type { Row } from '../live/rows.js';
import type { Output } from '../pipeline/model.js';
import { filesAfter, type Delivery, type Mark } from './delivery.js';
import { projectedSql, type Follower, type Round } from './follower.js';

/** Copies events to a sink as they are committed, straight from the lake's files. */
export class EventFollower implements Follower {
  #mark?: Mark;

  constructor(
    private readonly db: Database,
    private readonly output: Output,
    readonly delivery: Delivery,
    /** The lake's last commit before this job started. */
    private readonly startSequence: number,
  ) {}

  step(round: Round): Promise<void> {
    this.delivery.attach((mark) => void (this.#mark = mark));
    if (this.delivery.isReady && !this.isCaughtUp(round)) this.delivery.send(() => this.#copy(round));
    return Promise.resolve();
  }

  isCaughtUp({ events }: Round): boolean {
    return this.delivery.isReady && this.#mark?.sequence === events.metadata['last-sequence-number'];
  }

  async #copy({ events, nowMs }: Round): Promise<void> {
    const { to } = this.output;
    const files = (await filesAfter(events, this.#mark)).sort((a, b) => a.sequence - b.sequence);
    // A new output is not filled with history that would have outlived its time to live.
    const historyFromMs = to.kind === 'cassandra' && !this.#mark ? nowMs - (to.ttlMs ?? Infinity) : -Infinity;
    for (const file of files) {
      const fromMs = file.sequence <= this.startSequence ? historyFromMs : -Infinity;
      if (file.time && file.time.toMs > fromMs) await this.#copyFile(events, file, Math.max(fromMs, file.time.fromMs));
    }
    const mark = { sequence: events.metadata['last-sequence-number'], unsure: [] };
    await this.delivery.save(mark);
    this.#mark = { of: '', ...mark };
  }

  /** Of events with one key, the last in the source stands. */
  async #copyFile(events: Table, file: DataFile, fromMs: number): Promise<void> {
    const rows = `FROM ${scanSql(events, [file])} WHERE event_time >= ${timestampLiteral(fromMs)}`;
    const chunks = this.db.chunks<Row>(`
      FROM (${projectedSql(rows, this.output, ['(_partition, _offset) AS _order'])})
      SELECT * EXCLUDE (_order)
      QUALIFY row_number() OVER (PARTITION BY ${this.output.key.map(identifier).join(', ')} ORDER BY _order DESC) = 1`);
    for await (const chunk of chunks) {
      await this.delivery.sink.write({ rows: chunk });
      this.delivery.successes += 1;
    }
  }
}
