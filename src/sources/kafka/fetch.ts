import type { BrokerConnection } from './connection.js';
import { brokerError, ownCall } from './kafkajs.js';
import { WireReader, WireWriter } from './wire.js';

/** From Kafka 3.1. A fetch by id can never read a new topic of the same name at the old one's offsets. */
const BY_ID = { key: 1, version: 13 };
export const FETCH_BY_NAME = { key: 1, version: 11 };

/** An idle broker holds a fetch this long. It answers at once when a record arrives. */
const MAX_WAIT_MS = 2000;
const READ_COMMITTED = 1;
const NONE = -1;

export interface FetchRequest {
  topic: { name: string; id: string | null };
  /** The broker fills them in this order, and exceeds the limits only for the first batch that it returns. */
  partitions: { partition: number; offset: number }[];
  partitionBytes: number;
  totalBytes: number;
}

export interface Fetched {
  partition: number;
  errorCode: number;
  /** The end of the partition, or the start of its oldest open transaction. */
  stableOffset: number;
  aborted: { producerId: bigint; firstOffset: number }[];
  /** Record batches as the log has them. The last may be cut short. Shares the connection's memory. */
  records: Buffer;
  /** Whether the first batch cannot have been cut, being the first of the whole answer. */
  startsWhole: boolean;
}

function encode({ topic, partitions, partitionBytes, totalBytes }: FetchRequest, id: string | null): Buffer {
  const writer = new WireWriter(id !== null);
  writer.int32(NONE).int32(MAX_WAIT_MS).int32(1).int32(totalBytes).int8(READ_COMMITTED); // replica id, …, least bytes
  writer.int32(0).int32(NONE).arrayLength(1); // no fetch session
  (id === null ? writer.string(topic.name) : writer.uuid(id)).arrayLength(partitions.length);
  for (const { partition, offset } of partitions) {
    writer.int32(partition).int32(NONE).int64(offset); // current leader epoch
    if (id !== null) writer.int32(NONE); // last fetched epoch
    writer.int64(NONE).int32(partitionBytes).tags(); // log start offset
  }
  return writer.tags().arrayLength(0).string('').tags().finish(); // no forgotten topics, no rack
}

function decode(payload: Buffer, isById: boolean): Fetched[] {
  const reader = new WireReader(payload, isById);
  reader.skip(4); // throttle time
  const code = reader.int16();
  if (code !== 0) throw brokerError(code);
  reader.skip(4); // session id
  let startsWhole = true;
  const readPartition = (): Fetched => {
    const [partition, errorCode] = [reader.int32(), reader.int16()];
    reader.skip(8); // high watermark
    const stableOffset = reader.int64();
    reader.skip(8); // log start offset
    const aborted = reader.structs(() => ({ producerId: reader.bigint64(), firstOffset: reader.int64() }));
    reader.skip(4); // preferred read replica
    const fetched = { partition, errorCode, stableOffset, aborted, records: reader.bytes(), startsWhole };
    startsWhole &&= fetched.records.length === 0;
    return fetched;
  };
  const topics = reader.structs(() => {
    if (isById) reader.uuid();
    else reader.string();
    return reader.structs(readPartition);
  });
  return topics.flat();
}

/** Leaves the record batches undecoded, where kafkajs's Fetch would make an object and several buffers of each record. */
export function fetchRecords(connection: BrokerConnection, request: FetchRequest): Promise<Fetched[]> {
  const id = connection.supports(BY_ID) ? request.topic.id : null;
  const api = id === null ? FETCH_BY_NAME : BY_ID;
  return connection.send(ownCall(api, encode(request, id), (payload) => decode(payload, id !== null)));
}
