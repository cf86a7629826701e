/**
 * The driver takes a batch as an object and an array for each row, and makes two buffers for each cell. This sends one
 * whose statements are encoded already, through the driver's own routing, retries and preparing.
 */
import { createRequire } from 'node:module';
import cassandra from 'cassandra-driver';

export interface Prepared {
  id: Buffer;
  keyspace: string;
  /** For each `?`: its type, and the driver's way to encode a value of it. */
  parameters: { typeCode: number; encode(value: unknown): Buffer }[];
}

export interface EncodedBatch {
  /** As in the body of the protocol's BATCH message. */
  statements: Buffer;
  count: number;
  /** Where in `statements` each one ends. */
  ends: number[];
  keyspace: string;
  routingKey: Buffer;
}

interface DriverEncoder {
  protocolVersion: number;
  encode(value: unknown, type: object): Buffer;
}
interface FrameWriter {
  bodyLength: number;
  add(bytes: Buffer): void;
  writeByte(value: number): void;
  writeShort(value: number): void;
  writeInt(value: number): void;
  write(version: number, streamId: number, flags: number): Buffer;
}
interface PreparedInfo {
  queryId: Buffer;
  meta: { keyspace: string; columns: { type: { code: number } }[] };
}
interface DriverOptions {
  getConsistency(): number;
  getLoadBalancingPolicy(): object;
}

const inner = <T>(file: string): T => createRequire(import.meta.url)(`cassandra-driver/lib/${file}.js`) as T;
const { BatchRequest } = inner<{ BatchRequest: new (queries: [], options: DriverOptions) => { length: number } }>(
  'requests',
);
const writers = inner<{ FrameWriter: new (opcode: number) => FrameWriter }>('writers');
const { DefaultExecutionOptions } = inner<{
  DefaultExecutionOptions: { create(options: object, client: object): DriverOptions };
}>('execution-options');
const handler = inner<{ send(request: object, options: DriverOptions, client: object): Promise<unknown> }>(
  'request-handler',
);
const preparer = inner<{ getPrepared(client: object, policy: object, query: string): Promise<PreparedInfo> }>(
  'prepare-handler',
);

const [BATCH_OPCODE, UNLOGGED, WITH_TIMESTAMP] = [0x0d, 1, 0x20];

class EncodedBatchRequest extends BatchRequest {
  constructor(
    private readonly batch: EncodedBatch,
    private readonly timestampUs: number,
    private readonly settings: DriverOptions,
  ) {
    super([], settings);
  }

  write({ protocolVersion }: DriverEncoder, streamId: number): Buffer {
    const frame = new writers.FrameWriter(BATCH_OPCODE);
    frame.writeByte(UNLOGGED);
    frame.writeShort(this.batch.count);
    frame.add(this.batch.statements);
    frame.writeShort(this.settings.getConsistency());
    if (protocolVersion > Number(cassandra.types.protocolVersion.v4)) frame.writeInt(WITH_TIMESTAMP);
    else frame.writeByte(WITH_TIMESTAMP);
    const timestamp = Buffer.allocUnsafe(8);
    timestamp.writeBigInt64BE(BigInt(this.timestampUs));
    frame.add(timestamp);
    this.length = frame.bodyLength;
    return frame.write(protocolVersion, streamId, 0);
  }

  clone(): EncodedBatchRequest {
    return new EncodedBatchRequest(this.batch, this.timestampUs, this.settings);
  }
}

export async function prepare(client: cassandra.Client, query: string): Promise<Prepared> {
  await client.connect();
  const policy = DefaultExecutionOptions.create({}, client).getLoadBalancingPolicy();
  const { queryId, meta } = await preparer.getPrepared(client, policy, query);
  const encoder = (client as unknown as { _getEncoder(): DriverEncoder })._getEncoder();
  return {
    id: queryId,
    keyspace: meta.keyspace,
    parameters: meta.columns.map(({ type }) => ({
      typeCode: type.code,
      encode: (value) => encoder.encode(value, type),
    })),
  };
}

export function sendBatch(client: cassandra.Client, batch: EncodedBatch, timestampUs: number): Promise<unknown> {
  const { keyspace, routingKey } = batch;
  const options = DefaultExecutionOptions.create({ logged: false, keyspace, routingKey }, client);
  return handler.send(new EncodedBatchRequest(batch, timestampUs, options), options, client);
}
