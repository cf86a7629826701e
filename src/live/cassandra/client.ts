import cassandra from 'cassandra-driver';
import pLimit from 'p-limit';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import type { Row } from '../rows.js';
import { encodeBatches, splitBatch, type ColumnStatements } from './batches.js';
import { createKeyspaceCql, type CqlTable, type CqlTableName } from './cql.js';
import { openDriver } from './driver.js';
import { prepare, sendBatch, type EncodedBatch } from './encoded-batch.js';
import { clientOptions, replication } from './settings.js';

const { errors, types } = cassandra;

const MAX_IN_FLIGHT = 32;
/** Amazon Keyspaces says "Batches with more than 30 statements are not supported." */
const TOO_MANY_STATEMENTS = /more than (\d+) statements/i;

/** The connection to a cluster. Every statement is prepared, and only so many are in flight. */
export class Cassandra {
  /** Does not wait for the cluster. */
  readonly close: () => Promise<void>;
  readonly #client: cassandra.Client;
  readonly #replication = replication();
  readonly #writes = pLimit(MAX_IN_FLIGHT);
  /** Cassandra copes badly with two changes of schema at once. */
  readonly #schemaChanges = pLimit(1);
  /** Learnt from a store's first refusal. Cassandra itself has no such limit. */
  #maxStatements = Infinity;

  constructor(private readonly addresses: string[]) {
    ({ client: this.#client, close: this.close } = openDriver(clientOptions(addresses)));
  }

  async read(query: string, params: unknown[] = []): Promise<Row[]> {
    return this.#explained(async () => {
      const rows: Row[] = [];
      for await (const row of await this.#client.execute(query, params)) rows.push({ ...row });
      return rows;
    });
  }

  /** The same rows a page at a time, for a result that may not fit in memory. */
  async *pages(query: string): AsyncGenerator<Row[]> {
    let pageState: string | undefined;
    do {
      const page = await this.#explained(() => this.#client.execute(query, [], { pageState }));
      yield page.rows.map((row) => ({ ...row }));
      pageState = page.pageState;
    } while (pageState);
  }

  /** One statement. With no timestamp it has the clock's. */
  async execute(query: string, params: unknown[], timestampUs?: number): Promise<void> {
    await this.#explained(() => this.#client.execute(query, params, { timestamp: timestampUs }));
  }

  /** Takes the next of `all` only as batches are sent, so few rows are in memory at once. */
  async write(all: Iterable<ColumnStatements>, timestampUs: number): Promise<void> {
    const sending = new Set<Promise<unknown>>();
    await this.#explained(async () => {
      for (const statements of all) {
        if (statements.rows.length === 0) continue;
        for (const batch of encodeBatches(statements, await prepare(this.#client, statements.query))) {
          if (sending.size >= MAX_IN_FLIGHT) await Promise.race(sending);
          const sent: Promise<unknown> = this.#writes(() => this.#send(batch, timestampUs)).then(() =>
            sending.delete(sent),
          );
          // One that fails stays in the set, for a later wait to throw.
          sent.catch(() => {});
          sending.add(sent);
        }
      }
      await Promise.all(sending);
    });
  }

  /** It changes when the table is dropped and made again. */
  async tableId({ keyspace, table }: CqlTableName): Promise<string | undefined> {
    const query = 'SELECT id FROM system_schema.tables WHERE keyspace_name = ? AND table_name = ?';
    const [found] = await this.read(query, [keyspace, table]);
    return found && String(found.id);
  }

  async graceSeconds({ keyspace, table }: CqlTableName): Promise<number> {
    const query = 'SELECT gc_grace_seconds FROM system_schema.tables WHERE keyspace_name = ? AND table_name = ?';
    const [found] = await this.read(query, [keyspace, table]);
    return Number(found?.gc_grace_seconds ?? 0);
  }

  /** The table as the cluster has it, if it does. */
  async describe({ keyspace, table }: CqlTableName): Promise<CqlTable | undefined> {
    const where = 'WHERE keyspace_name = ? AND table_name = ?';
    const [found] = await this.read(`SELECT comment FROM system_schema.tables ${where}`, [keyspace, table]);
    if (!found) return undefined;
    const rows = await this.read(`SELECT column_name, kind, position, type FROM system_schema.columns ${where}`, [
      keyspace,
      table,
    ]);
    const columns = rows.sort((a, b) => Number(a.position) - Number(b.position)) as Record<string, string>[];
    const named = (kind: string): string[] => columns.filter((row) => row.kind === kind).map((row) => row.column_name!);
    return {
      columns: new Map(columns.map((row) => [row.column_name!, row.type!])),
      partitionKey: named('partition_key'),
      clusteringKey: named('clustering'),
      comment: String(found.comment ?? ''),
    };
  }

  /** Runs `cql` in turn with other changes of schema, after making its keyspace if that is missing. */
  changeSchema(keyspace: string, cql: string): Promise<void> {
    const run = (statement: string): Promise<unknown> =>
      this.#explained(() => this.#client.execute(statement, [], { prepare: false, readTimeout: 60_000 }));
    return this.#schemaChanges(async () => {
      const found = await this.read('SELECT keyspace_name FROM system_schema.keyspaces WHERE keyspace_name = ?', [
        keyspace,
      ]);
      if (found.length === 0) {
        const centres = this.#client.hosts.values().flatMap(({ datacenter }) => datacenter || []);
        await run(createKeyspaceCql(keyspace, this.#replication, centres));
      }
      await run(cql);
    });
  }

  async #send(batch: EncodedBatch, timestampUs: number): Promise<void> {
    for (const part of splitBatch(batch, this.#maxStatements)) {
      try {
        await sendBatch(this.#client, part, timestampUs);
      } catch (error) {
        const limit = Number(TOO_MANY_STATEMENTS.exec(messageOf(error))?.[1]);
        if (!(limit > 0 && limit < part.count)) throw error;
        this.#maxStatements = limit;
        await this.#send(part, timestampUs);
      }
    }
  }

  async #explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw explain(error, this.addresses.join(','));
    }
  }
}

function explain(error: unknown, address: string): FleetlakeError {
  const inner = error instanceof errors.NoHostAvailableError ? Object.values((error.innerErrors ?? {}) as object) : [];
  const cause: unknown = inner[0] ?? error;
  const message = messageOf(cause).replace(/\.?\s*$/, '');
  const fail = (advice: string, retryable: boolean): FleetlakeError =>
    new FleetlakeError('cassandra', `Cassandra at ${address}: ${message}. ${advice}`.trim(), { cause, retryable });

  if (cause instanceof errors.AuthenticationError)
    return fail('Check FLEETLAKE_CASSANDRA_USERNAME and _PASSWORD.', false);
  if (/certificate/i.test(message)) return fail('Check FLEETLAKE_CASSANDRA_CA_FILE and the address.', false);
  if (/localDataCenter/.test(message)) return fail('Check FLEETLAKE_CASSANDRA_DATACENTER.', false);
  if (cause instanceof errors.ResponseError) {
    const isDenied = cause.code === Number(types.responseErrorCodes.unauthorized);
    return fail(isDenied ? 'Grant that permission to the user.' : '', !isDenied);
  }
  return fail('Check --cassandra and FLEETLAKE_CASSANDRA_TLS, and that it is running.', true);
}
