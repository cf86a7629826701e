import type { Address, BrokerConnection } from './connection.js';
import { brokerError, CODE, ownCall } from './kafkajs.js';
import { NO_TOPIC_ID, WireReader, WireWriter } from './wire.js';

const WITH_IDS = { key: 3, version: 10 };
const BY_NAME = { key: 3, version: 4 };

export interface Topic {
  name: string;
  /** Changes when the topic is deleted and made again. Null before Kafka 2.8. */
  id: string | null;
  /** By partition. One whose leader is being elected has none. */
  leaders: (Address | undefined)[];
}

export interface Metadata {
  brokers: Address[];
  controller: Address | undefined;
  /** Undefined if it does not exist, or was not asked for. */
  topic: Topic | undefined;
}

export interface TopicQuery {
  name: string;
  /** Lets a broker that creates topics on first use do so. */
  mayCreate: boolean;
}

function encode(hasIds: boolean, query: TopicQuery | undefined): Buffer {
  const writer = new WireWriter(hasIds).arrayLength(query ? 1 : 0);
  if (query && hasIds) writer.uuid(NO_TOPIC_ID);
  if (query) writer.string(query.name).tags();
  writer.int8(query?.mayCreate ? 1 : 0);
  if (hasIds) writer.int8(0).int8(0); // no authorized operations, of the cluster or of the topic
  return writer.tags().finish();
}

function decode(hasIds: boolean, payload: Buffer): Metadata {
  const reader = new WireReader(payload, hasIds);
  reader.skip(4); // throttle time
  const brokers = new Map<number, Address>();
  reader.structs(() => {
    brokers.set(reader.int32(), { host: reader.string(), port: reader.int32() });
    reader.string(); // rack
  });
  reader.string(); // cluster id
  const controller = brokers.get(reader.int32());
  const [topic] = reader.structs(() => {
    const [code, name, id] = [reader.int16(), reader.string(), hasIds ? reader.uuid() : NO_TOPIC_ID];
    if (code !== 0 && code !== CODE.unknownTopic) throw brokerError(code);
    reader.skip(1); // is internal
    const leaders: Topic['leaders'] = [];
    reader.structs(() => {
      reader.skip(2); // an error here only says why there is no leader
      leaders[reader.int32()] = brokers.get(reader.int32());
      if (hasIds) reader.skip(4); // leader epoch
      for (let lists = hasIds ? 3 : 2; lists > 0; lists--) reader.skipInt32Array(); // replicas: all, in sync, offline
    });
    if (hasIds) reader.skip(4); // authorized operations
    return code === 0 ? { name, id: id === NO_TOPIC_ID ? null : id, leaders } : undefined;
  });
  return { brokers: [...brokers.values()], controller, topic };
}

/** kafkajs's own Metadata request stops short of topic ids. */
export function fetchMetadata(connection: BrokerConnection, query?: TopicQuery): Promise<Metadata> {
  const hasIds = connection.supports(WITH_IDS);
  return connection.send(ownCall(hasIds ? WITH_IDS : BY_NAME, encode(hasIds, query), (bytes) => decode(hasIds, bytes)));
}
