/**
 * One job at a time writes to a pipeline's keyspace. Among the marks, the row `owner` names it, and the row `job:<id>`
 * expires unless it keeps running. Only a claim writes the first, so a job cannot overwrite the news that it was replaced.
 */
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError } from '../../base/errors.js';
import { isRunning } from '../../base/processes.js';
import type { Cassandra } from './client.js';
import { cqlTable, deleteCql, insertCql, tableName, type CqlTableName } from './cql.js';
import { ensureMarksTable, MARKS_TABLE, readMarkRow } from './marks.js';

export const OWNER_ROW = 'owner';
export const beatRow = (jobId: string): string => `job:${jobId}`;
export const BEAT_TTL_SECONDS = 10;
/** A job starts no write longer than this after it last found itself the owner. */
export const CONFIRMED_MS = 2000;
const POLL_MS = 250;
const RELEASE_WAIT_MS = 1000;

export interface OwnerRecord {
  job: string;
  host: string;
  pid: number;
  /** Where its lake is. */
  lake: string;
}

interface OwnerOptions {
  cassandra: Cassandra;
  /** The pipeline's name. */
  keyspace: string;
  lake: string;
  /** Replace a running job of another lake. */
  takeOver: boolean;
  /** Moves this job's write timestamps up to the clock, and so past those of another lake's job. */
  renewClock: () => Promise<void>;
}

export class KeyspaceOwner {
  readonly #me: OwnerRecord;
  readonly #marks: CqlTableName;
  #hasClaimed = false;
  #replacedBy?: OwnerRecord;
  #confirmedAt = -Infinity;
  #confirming?: Promise<void>;
  #timer?: NodeJS.Timeout;
  #isReleased = false;

  constructor(private readonly options: OwnerOptions) {
    this.#me = { job: randomUUID(), host: hostname(), pid: process.pid, lake: options.lake };
    this.#marks = tableName(options.keyspace, MARKS_TABLE);
  }

  /** Claims the keyspace at first. Throws if another job has it. */
  confirm(): Promise<void> {
    return performance.now() - this.#confirmedAt < CONFIRMED_MS ? Promise.resolve() : this.#renew();
  }

  /** Lets another lake have the keyspace at once. If Cassandra does not answer, the beat expires. */
  async release(): Promise<void> {
    this.#isReleased = true;
    clearInterval(this.#timer);
    if (!this.#hasClaimed) return;
    const released = Promise.allSettled([this.#confirming])
      .then(() => this.options.cassandra.execute(deleteCql(this.#marks, ['sink']), [beatRow(this.#me.job)]))
      .catch(() => {});
    await Promise.race([released, sleep(RELEASE_WAIT_MS, undefined, { ref: false })]);
  }

  #renew(): Promise<void> {
    return (this.#confirming ??= this.#look().finally(() => (this.#confirming = undefined)));
  }

  async #look(): Promise<void> {
    const startedAt = performance.now();
    const owner = this.#replacedBy ?? (await this.#read());
    if (owner?.job === this.#me.job && this.#hasClaimed) await this.#beat();
    else if (!owner || !this.#hasClaimed) await this.#claim(owner);
    else {
      this.#replacedBy = owner;
      throw this.#error(
        `${describe(owner)} has taken over`,
        'This job writes there no more, until it is started again.',
      );
    }
    this.#confirmedAt = startedAt;
  }

  async #claim(owner: OwnerRecord | undefined): Promise<void> {
    const { cassandra, keyspace, takeOver, renewClock } = this.options;
    // A job of our own lake has been replaced by this one, and is about to find that out.
    const patienceMs = owner?.lake === this.#me.lake ? 2000 * BEAT_TTL_SECONDS : 0;
    const isInUse = owner !== undefined && owner.job !== this.#me.job && (await this.#outlasts(owner, patienceMs));
    if (isInUse && !takeOver) {
      const advice = 'Stop that job, give this pipeline another name, or replace its tables with --take-over.';
      throw this.#error(`${describe(owner)} is writing to`, advice);
    }
    await ensureMarksTable(cassandra, keyspace);
    const [last] = await cassandra.read(`SELECT writetime(mark) AS at FROM ${cqlTable(this.#marks)} WHERE sink = ?`, [
      OWNER_ROW,
    ]);
    await this.#beat();
    const timestampUs = Math.max(Date.now() * 1000, Number(last?.at ?? 0) + 1);
    await cassandra.execute(
      insertCql(this.#marks, ['sink', 'mark']),
      [OWNER_ROW, JSON.stringify(this.#me)],
      timestampUs,
    );
    if (isInUse) await sleep(1.5 * CONFIRMED_MS);
    if (owner && owner.lake !== this.#me.lake) await renewClock();
    this.#hasClaimed = true;
    // A failure here reaches the sinks when they next confirm.
    if (!this.#isReleased)
      this.#timer ??= setInterval(() => void this.#renew().catch(() => {}), 0.75 * CONFIRMED_MS).unref();
  }

  /** Whether the job is still running after `patienceMs`. */
  async #outlasts({ job, host, pid }: OwnerRecord, patienceMs: number): Promise<boolean> {
    const { cassandra, keyspace } = this.options;
    for (const deadline = performance.now() + patienceMs; ; await sleep(POLL_MS)) {
      const hasEnded = host === hostname() && !isRunning(pid);
      if (hasEnded || !(await readMarkRow(cassandra, keyspace, beatRow(job)))) return false;
      if (performance.now() >= deadline || this.#isReleased) return true;
    }
  }

  async #read(): Promise<OwnerRecord | undefined> {
    const text = await readMarkRow(this.options.cassandra, this.options.keyspace, OWNER_ROW);
    return text === undefined ? undefined : (JSON.parse(text) as OwnerRecord);
  }

  #beat(): Promise<void> {
    const query = `${insertCql(this.#marks, ['sink', 'mark'])} USING TTL ${BEAT_TTL_SECONDS}`;
    return this.options.cassandra.execute(query, [beatRow(this.#me.job), '{}']);
  }

  #error(what: string, advice: string): FleetlakeError {
    return new FleetlakeError('cassandra', `${what} the keyspace ${this.#marks.keyspace}. ${advice}`);
  }
}

const describe = ({ lake, pid, host }: OwnerRecord): string =>
  `The job of the lake ${lake} (process ${pid} on ${host})`;
