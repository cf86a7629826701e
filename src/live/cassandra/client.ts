import cassandra from 'cassandra-driver';
import pLimit from 'p-limit';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import type { Row } from '../rows.js';
import { cqlName, cqlText, type TableDefinition, type TableName } from './cql.js';
import { openDriver } from './driver.js';
import { clientOptions, replication } from './settings.js';

const { errors, types } = cassandra;

const MAX_IN_FLIGHT = 32;
const MAX_BATCH_ROWS = 100;
/** Under the 50 KiB at which Cassandra, by default, refuses a batch. */
const MAX_BATCH_BYTES = 32 * 1024;

export interface Statement {
  query: string;
  params: unknown[];
  /** Statements with the same value here change one partition, and so may share a batch. */
  partition: unknown;
}

/** The connection to a cluster. Every statement is prepared, and only so many are in flight. */
export class Cassandra {
  /** Does not wait for the cluster. */
  readonly close: () => Promise<void>;
  readonly #client: cassandra.Client;
  readonly #replication = replication();
  readonly #writes = pLimit(MAX_IN_FLIGHT);
  /** Cassandra copes badly with two changes of schema at once. */
  readonly #schemaChanges = pLimit(1);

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

  async write(statements: Statement[], timestampUs: number): Promise<void> {
    const options = { timestamp: timestampUs, logged: false };
    const queue = batches(statements).values();
    let hasFailed = false;
    const send = (batch: Statement[]): Promise<unknown> =>
      batch.length === 1
        ? this.#client.execute(batch[0]!.query, batch[0]!.params, options)
        : this.#client.batch(batch, options);
    const worker = async (): Promise<void> => {
      for (const batch of queue) {
        if (hasFailed) return;
        await this.#writes(send, batch);
      }
    };
    await this.#explained(() =>
      Promise.all(Array.from({ length: Math.min(MAX_IN_FLIGHT, statements.length) }, worker)),
    ).finally(() => (hasFailed = true));
  }

  /** The table as the cluster has it, if it does. */
  async describe({ keyspace, table }: TableName): Promise<TableDefinition | undefined> {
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
      comment: String(found.comment),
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
      const copies = Object.entries(this.#replication).map((pair) => pair.map(cqlText).join(': '));
      if (found.length === 0)
        await run(`CREATE KEYSPACE IF NOT EXISTS ${cqlName(keyspace)} WITH replication = {${copies.join(', ')}}`);
      await run(cql);
    });
  }

  async #explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw explain(error, this.addresses.join(','));
    }
  }
}

function batches(statements: Statement[]): Statement[][] {
  const open = new Map<unknown, { batch: Statement[]; bytes: number }>();
  const all: Statement[][] = [];
  for (const statement of statements) {
    const bytes = statement.params.reduce<number>(
      (sum, value) => sum + 12 + (typeof value === 'string' ? 3 * value.length : 8),
      0,
    );
    let current = open.get(statement.partition);
    if (!current || current.batch.length >= MAX_BATCH_ROWS || current.bytes + bytes > MAX_BATCH_BYTES) {
      current = { batch: [], bytes: 0 };
      open.set(statement.partition, current);
      all.push(current.batch);
    }
    current.batch.push(statement);
    current.bytes += bytes;
  }
  return all;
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
