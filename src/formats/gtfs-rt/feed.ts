import type Protobuf from 'protobufjs';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import type { Batch } from '../batch.js';
import { messageAt, MessageBuffer } from '../messages.js';
import { lazySchema, protobuf } from './protobuf.js';

/**
 * The part of GTFS-Realtime that describes vehicles; a decoder skips the rest. What the specification requires is
 * optional here, so that one incomplete vehicle does not cost the whole feed.
 */
const SCHEMA = `
  syntax = "proto2";
  message FeedMessage { optional FeedHeader header = 1; repeated FeedEntity entity = 2; }
  message FeedHeader {
    enum Incrementality { FULL_DATASET = 0; DIFFERENTIAL = 1; }
    optional string gtfs_realtime_version = 1;
    optional Incrementality incrementality = 2;
    optional uint64 timestamp = 3;
    optional string feed_version = 4;
  }
  message FeedEntity { optional string id = 1; optional bool is_deleted = 2; optional VehiclePosition vehicle = 4; }
  message VehiclePosition {
    enum VehicleStopStatus { INCOMING_AT = 0; STOPPED_AT = 1; IN_TRANSIT_TO = 2; }
    enum CongestionLevel {
      UNKNOWN_CONGESTION_LEVEL = 0; RUNNING_SMOOTHLY = 1; STOP_AND_GO = 2; CONGESTION = 3; SEVERE_CONGESTION = 4;
    }
    enum OccupancyStatus {
      EMPTY = 0; MANY_SEATS_AVAILABLE = 1; FEW_SEATS_AVAILABLE = 2; STANDING_ROOM_ONLY = 3;
      CRUSHED_STANDING_ROOM_ONLY = 4; FULL = 5; NOT_ACCEPTING_PASSENGERS = 6; NO_DATA_AVAILABLE = 7; NOT_BOARDABLE = 8;
    }
    message CarriageDetails {
      optional string id = 1;
      optional string label = 2;
      optional OccupancyStatus occupancy_status = 3;
      optional int32 occupancy_percentage = 4;
      optional uint32 carriage_sequence = 5;
    }
    optional TripDescriptor trip = 1;
    optional Position position = 2;
    optional uint32 current_stop_sequence = 3;
    optional VehicleStopStatus current_status = 4;
    optional uint64 timestamp = 5;
    optional CongestionLevel congestion_level = 6;
    optional string stop_id = 7;
    optional VehicleDescriptor vehicle = 8;
    optional OccupancyStatus occupancy_status = 9;
    optional uint32 occupancy_percentage = 10;
    repeated CarriageDetails multi_carriage_details = 11;
  }
  message Position {
    optional float latitude = 1;
    optional float longitude = 2;
    optional float bearing = 3;
    optional double odometer = 4;
    optional float speed = 5;
  }
  message TripDescriptor {
    enum ScheduleRelationship {
      SCHEDULED = 0; ADDED = 1; UNSCHEDULED = 2; CANCELED = 3; REPLACEMENT = 5; DUPLICATED = 6; DELETED = 7; NEW = 8;
    }
    message ModifiedTripSelector {
      optional string modifications_id = 1;
      optional string affected_trip_id = 2;
      optional string start_time = 3;
      optional string start_date = 4;
    }
    optional string trip_id = 1;
    optional string start_time = 2;
    optional string start_date = 3;
    optional ScheduleRelationship schedule_relationship = 4;
    optional string route_id = 5;
    optional uint32 direction_id = 6;
    optional ModifiedTripSelector modified_trip = 7;
  }
  message VehicleDescriptor {
    enum WheelchairAccessible { NO_VALUE = 0; UNKNOWN = 1; WHEELCHAIR_ACCESSIBLE = 2; WHEELCHAIR_INACCESSIBLE = 3; }
    optional string id = 1;
    optional string label = 2;
    optional string license_plate = 3;
    optional WheelchairAccessible wheelchair_accessible = 4;
  }`;

const typeOf = lazySchema(SCHEMA);

type FeedObject = Record<string, unknown>;

/** One JSON message for each vehicle in a feed, with the feed's header under `header`. */
export function feedEntities(bytes: Uint8Array): string[] {
  const { header, entity = [] } = decode(bytes) as { header?: FeedObject; entity?: { vehicle?: FeedObject }[] };
  if (header === undefined) throw new FleetlakeError('input', 'not a GTFS-Realtime feed: it has no header');
  return entity.flatMap(({ vehicle, ...rest }) =>
    vehicle
      ? JSON.stringify({ ...rest, vehicle: { ...vehicle, timestamp: vehicle.timestamp ?? header.timestamp }, header })
      : [],
  );
}

/** Replaces each message, a whole feed, by its vehicles, which keep the feed's partition, offset and time. */
export function expandFeeds(batch: Batch): Batch {
  const { messages } = batch;
  const entities = new MessageBuffer();
  const faults = [...batch.faults];
  for (let index = 0; index < messages.count; index++) {
    const partition = messages.partitions[index] ?? 0;
    const offset = messages.offsets[index] ?? 0;
    const bytes = messageAt(messages, index);
    try {
      for (const entity of feedEntities(bytes)) entities.add(partition, offset, messages.timesMs[index] ?? NaN, entity);
    } catch (error) {
      if (!(error instanceof FleetlakeError)) throw error;
      faults.push({ partition, offset, reason: error.message, bytes });
    }
  }
  return { ...batch, layout: { format: 'json' }, messages: entities.take(), faults };
}

function decode(bytes: Uint8Array): FeedObject {
  const feed = typeOf('FeedMessage');
  try {
    return plain(feed, feed.decode(bytes));
  } catch (cause) {
    throw new FleetlakeError('input', `not a GTFS-Realtime feed: ${messageOf(cause)}`, { cause });
  }
}

/** Only what was on the wire: a decoded message inherits the defaults, and owns the rest. */
function plain(type: Protobuf.Type, message: object): FeedObject {
  const result: FeedObject = {};
  for (const field of type.fieldsArray) {
    if (!Object.hasOwn(message, field.name)) continue;
    const value = (message as FeedObject)[field.name];
    if (!Array.isArray(value)) result[field.name] = plainValue(field, value);
    else if (value.length > 0) result[field.name] = value.map((item) => plainValue(field, item));
  }
  return result;
}

function plainValue({ resolvedType, type }: Protobuf.Field, value: unknown): unknown {
  if (resolvedType instanceof protobuf().Type) return plain(resolvedType, value as object);
  if (resolvedType instanceof protobuf().Enum) return resolvedType.valuesById[value as number] ?? value;
  if (type === 'uint64') return Number(value);
  if (typeof value !== 'number') return value;
  // JSON would print NaN as null, and so hide a bad value as a missing one.
  if (!Number.isFinite(value)) return String(value);
  return type === 'float' ? shortestFloat(value) : value;
}

function shortestFloat(value: number): number {
  for (let digits = 6; ; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
}
