import { readFileSync } from 'node:fs';
import protobuf from 'protobufjs';
import { expect, it } from 'vitest';
import { expandFeeds, feedEntities } from '../../src/formats/gtfs-rt/feed.js';
import { MessageBuffer } from '../../src/formats/messages.js';
import { hasShared, shared } from '../support/files.js';
import { textsOf } from './files/support.js';

// Feeds are written by field number, so that the tests do not share the decoder's schema.
const tag = (field: number, wireType: number) => protobuf.Writer.create().uint32((field << 3) | wireType);
const integer = (field: number, value: number) => tag(field, 0).uint64(value).finish();
const float = (field: number, value: number) => tag(field, 5).float(value).finish();
const text = (field: number, value: string) => tag(field, 2).string(value).finish();
const nested = (field: number, ...parts: Uint8Array[]) => tag(field, 2).bytes(Buffer.concat(parts)).finish();
const feed = (...entities: Uint8Array[]) => Buffer.concat([nested(1, text(1, '2.0'), integer(3, 1700)), ...entities]);
const vehicle = (id: string, ...parts: Uint8Array[]) => nested(2, text(1, id), nested(4, ...parts));

const header = { gtfs_realtime_version: '2.0', timestamp: 1700 };

it('gives each vehicle with what the feed holds, and no defaults', () => {
  const bytes = feed(
    vehicle('a', nested(1, text(5, 'R1'), integer(6, 0)), nested(2, float(1, -27.47), float(5, 0)), integer(4, 0)),
    nested(2, text(1, 'a trip update'), nested(3, nested(1, text(1, 'T1')))),
    vehicle('b', nested(2, float(5, NaN)), integer(5, 1690), text(1001, 'an extension')),
  );
  const a = {
    trip: { route_id: 'R1', direction_id: 0 },
    position: { latitude: -27.47, speed: 0 },
    current_status: 'INCOMING_AT',
    timestamp: 1700,
  };
  expect(feedEntities(bytes).map((entity) => JSON.parse(entity))).toEqual([
    { id: 'a', vehicle: a, header },
    { id: 'b', vehicle: { position: { speed: 'NaN' }, timestamp: 1690 }, header },
  ]);
});

it('expands feeds in place, and makes a fault of one that does not decode', () => {
  const buffer = new MessageBuffer();
  buffer.add(2, 10, 111, feed(vehicle('a'), vehicle('b')));
  buffer.add(2, 11, 222, feed(vehicle('cut')).subarray(0, -3));
  buffer.add(2, 12, 222, '');
  buffer.add(3, 4, 333, feed(vehicle('c')));
  const { messages, faults, positions } = expandFeeds({
    source: 'feeds',
    layout: { format: 'json' },
    messages: buffer.take(),
    faults: [],
    positions: { 'kafka:feeds': 13 },
    backlog: false,
  });
  const { partitions, offsets, timesMs } = messages;
  expect(textsOf(messages).map((entity, i) => [JSON.parse(entity).id, partitions[i], offsets[i], timesMs[i]])).toEqual([
    ['a', 2, 10, 111],
    ['b', 2, 10, 111],
    ['c', 3, 4, 333],
  ]);
  const reason = expect.stringContaining('not a GTFS-Realtime feed');
  expect(faults).toMatchObject([11, 12].map((offset) => ({ partition: 2, offset, reason })));
  expect(positions).toEqual({ 'kafka:feeds': 13 });
});

it.skipIf(!hasShared)('reads the Queensland feed: 920 vehicles, none with a speed', () => {
  const entities = feedEntities(readFileSync(shared('data/gtfs-rt/SEQ-VehiclePositions.pb')));
  expect(entities).toHaveLength(920);
  for (const entity of entities) {
    expect(Object.keys(JSON.parse(entity).vehicle.position)).toEqual(['latitude', 'longitude']);
  }
});
