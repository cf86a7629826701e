/** Columns of values as batches of the native protocol, each of one partition. */
import cassandra from 'cassandra-driver';
import type { EncodedBatch, Prepared } from './encoded-batch.js';

const MAX_BATCH_ROWS = 100;
/** Under the 50 KiB at which Cassandra, by default, refuses a batch. */
const MAX_BATCH_BYTES = 32 * 1024;
const [PREPARED, NULL_LENGTH, UNSET_LENGTH] = [1, -1, -2];
const { dataTypes } = cassandra.types;
const [BIGINT, DOUBLE, TIMESTAMP] = [dataTypes.bigint, dataTypes.double, dataTypes.timestamp].map(Number);
const TEXTS = [dataTypes.text, dataTypes.varchar].map(Number);

/** One statement for each of `rows`, which are places in the columns. */
export interface ColumnStatements {
  query: string;
  /** One for each `?`, the partition key's first. `undefined` leaves a cell unset: no tombstone, and no change. */
  columns: ArrayLike<unknown>[];
  partitionColumns: number;
  rows: number[];
}

export function* encodeBatches(statements: ColumnStatements, prepared: Prepared): Generator<EncodedBatch> {
  const { columns, partitionColumns } = statements;
  const cells = new CqlCells(prepared, columns);
  for (const rows of byPartition(statements)) {
    const routingKey = routingKeyOf(
      prepared.parameters
        .slice(0, partitionColumns)
        .map((each, at) => each.encode(driverValue(columns[at]![rows[0]!], each.typeCode))),
    );
    for (let next = 0; next < rows.length;) {
      const ends: number[] = [];
      while (next < rows.length && ends.length < MAX_BATCH_ROWS && cells.addRow(rows[next]!, ends.length === 0)) {
        next += 1;
        ends.push(cells.length);
      }
      yield { statements: cells.take(), count: ends.length, ends, keyspace: prepared.keyspace, routingKey };
    }
  }
}

export function* splitBatch(batch: EncodedBatch, maxStatements: number): Generator<EncodedBatch, void, void> {
  if (batch.count <= maxStatements) return yield batch;
  for (let first = 0; first < batch.count; first += maxStatements) {
    const start = batch.ends[first - 1] ?? 0;
    const ends = batch.ends.slice(first, first + maxStatements).map((end) => end - start);
    yield { ...batch, statements: batch.statements.subarray(start, start + ends.at(-1)!), count: ends.length, ends };
  }
}

const driverValue = (value: unknown, typeCode: number): unknown =>
  typeCode === TIMESTAMP ? new Date(Number(value)) : value;

function byPartition({ columns, partitionColumns, rows }: ColumnStatements): Iterable<number[]> {
  const key = columns.slice(0, partitionColumns);
  const partitions = new Map<string, number[]>();
  let [last, current]: [number, number[]] = [-1, []];
  for (const row of rows) {
    if (last < 0 || key.some((column) => column[row] !== column[last])) {
      const name = key.map((column) => String((column[row] as { valueOf(): unknown }).valueOf())).join('\0');
      partitions.set(name, (current = partitions.get(name) ?? []));
    }
    current.push((last = row));
  }
  return partitions.values();
}

/** The bytes that Cassandra hashes to find a partition's nodes. */
function routingKeyOf(parts: Buffer[]): Buffer {
  if (parts.length === 1) return parts[0]!;
  return Buffer.concat(parts.flatMap((part) => [Buffer.of(part.length >> 8, part.length), part, Buffer.of(0)]));
}

/** The statements of the batch in hand. */
class CqlCells {
  #bytes = Buffer.allocUnsafe(2 * MAX_BATCH_BYTES);
  #length = 0;

  constructor(
    private readonly prepared: Prepared,
    private readonly columns: ArrayLike<unknown>[],
  ) {}

  get length(): number {
    return this.#length;
  }

  /** False if the row does not fit. The first of a batch always does. */
  addRow(row: number, isFirst: boolean): boolean {
    const [{ id }, start] = [this.prepared, this.#length];
    this.#reserve(5 + id.length);
    this.#length = this.#bytes.writeUInt8(PREPARED, this.#length);
    this.#length = this.#bytes.writeUInt16BE(id.length, this.#length);
    this.#bytes.set(id, this.#length);
    this.#length = this.#bytes.writeUInt16BE(this.columns.length, this.#length + id.length);
    for (let at = 0; at < this.columns.length; at++)
      this.#addCell(this.columns[at]![row], this.prepared.parameters[at]!);
    if (isFirst || this.#length <= MAX_BATCH_BYTES) return true;
    this.#length = start;
    return false;
  }

  take(): Buffer {
    const statements = Buffer.from(this.#bytes.subarray(0, this.#length));
    this.#length = 0;
    return statements;
  }

  /** The usual types are written in place. A timestamp may come as its epoch milliseconds. */
  #addCell(value: unknown, parameter: Prepared['parameters'][number]): void {
    const { typeCode } = parameter;
    this.#reserve(12 + (typeof value === 'string' ? 3 * value.length : 0));
    const at = this.#length + 4;
    let length: number;
    if (value === null || value === undefined) length = value === null ? NULL_LENGTH : UNSET_LENGTH;
    else if (typeof value === 'string' && TEXTS.includes(typeCode)) length = this.#bytes.write(value, at);
    else if (typeof value === 'number' && typeCode === DOUBLE) length = this.#bytes.writeDoubleBE(value, at) - at;
    else if (typeof value === 'bigint' && (typeCode === BIGINT || typeCode === TIMESTAMP))
      length = this.#bytes.writeBigInt64BE(value, at) - at;
    else {
      const encoded = parameter.encode(value);
      this.#reserve(4 + encoded.length);
      length = encoded.copy(this.#bytes, at);
    }
    this.#bytes.writeInt32BE(length, this.#length);
    this.#length = at + Math.max(length, 0);
  }

  #reserve(more: number): void {
    if (this.#length + more > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], 2 * (this.#length + more));
  }
}
