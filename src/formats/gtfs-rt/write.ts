import type Protobuf from 'protobufjs';
import { FleetlakeError } from '../../base/errors.js';
import { lazySchema, protobuf } from './protobuf.js';

/** The parts of GTFS-Realtime that the simulator can write, with the specification's names and numbers. */
const typeOf = lazySchema(
  `syntax = "proto2";
  message FeedMessage { required FeedHeader header = 1; repeated FeedEntity entity = 2; }
  message FeedHeader { required string gtfs_realtime_version = 1; optional uint64 timestamp = 3; }
  message FeedEntity { required string id = 1; optional VehiclePosition vehicle = 4; }
  message VehiclePosition {
    optional TripDescriptor trip = 1; optional Position position = 2; optional uint32 current_stop_sequence = 3;
    optional uint64 timestamp = 5; optional string stop_id = 7; optional VehicleDescriptor vehicle = 8;
    optional uint32 occupancy_percentage = 10;
  }
  message Position {
    optional float latitude = 1; optional float longitude = 2; optional float bearing = 3;
    optional double odometer = 4; optional float speed = 5;
  }
  message TripDescriptor { optional string trip_id = 1; optional string route_id = 5; optional uint32 direction_id = 6; }
  message VehicleDescriptor { optional string id = 1; optional string label = 2; optional string license_plate = 3; }`,
);

export function checkFeedKeys(keys: string[]): void {
  const paths = pathsOf(typeOf('FeedEntity'));
  const stray = keys.find((key) => !paths.includes(key));
  if (stray === undefined) return;
  throw new FleetlakeError(
    'pipeline',
    `simulate.message: the simulator cannot write ${stray} into a feed. Use one of: ${paths.join(', ')}.`,
  );
}

/** A feed of entities that are given as JSON. One with no `id` is numbered; keys outside the schema are left out. */
export function encodeFeed(entities: string[], timeMs: number): Buffer {
  const type = typeOf('FeedMessage');
  const feed = type.fromObject({
    header: { gtfs_realtime_version: '2.0', timestamp: Math.floor(timeMs / 1000) },
    entity: entities.map((json, index) => ({ id: String(index + 1), ...(JSON.parse(json) as object) })),
  });
  return Buffer.from(type.encode(feed).finish());
}

function pathsOf(type: Protobuf.Type): string[] {
  return type.fieldsArray.flatMap(({ name, resolvedType }) =>
    resolvedType instanceof protobuf().Type ? pathsOf(resolvedType).map((path) => `${name}.${path}`) : name,
  );
}
