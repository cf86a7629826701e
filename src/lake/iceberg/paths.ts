/**
 * Iceberg stores absolute paths. We turn each into a key, its path within the table, so that a table that was moved or
 * copied reads and deletes its own files. A file that another writer put outside the table keeps its absolute path.
 */
import { isAbsolute } from '../address.js';
import type { TableMetadata } from './metadata.js';

/** Snapshots hold paths under these, one to a line, until the table is relocated. */
const FORMER_LOCATIONS = 'fleetlake.former-locations';

function plain(stored: string): string {
  return stored
    .replace(/^file:\/+/, '/')
    .replace(/^s3[an]:/, 's3:')
    .replace(/\/+$/, '');
}

function locations(metadata: TableMetadata): string[] {
  const former = metadata.properties[FORMER_LOCATIONS]?.split('\n') ?? [];
  return [metadata.location, ...former].map(plain);
}

export function keyOf(metadata: TableMetadata, stored: string): string {
  const path = plain(stored);
  const within = locations(metadata).filter((location) => path.startsWith(`${location}/`));
  return within.length === 0 ? path : path.slice(Math.max(...within.map((location) => location.length)) + 1);
}

export function storedPath(metadata: TableMetadata, key: string): string {
  return isAbsolute(key) ? key : `${plain(metadata.location)}/${key}`;
}

export function isAtFormerLocation(metadata: TableMetadata, stored: string): boolean {
  return storedPath(metadata, keyOf(metadata, stored)) !== plain(stored);
}

export const hasFormerLocations = ({ properties }: TableMetadata): boolean => FORMER_LOCATIONS in properties;

export function withoutFormerLocations(metadata: TableMetadata): TableMetadata {
  const kept = Object.entries(metadata.properties).filter(([key]) => key !== FORMER_LOCATIONS);
  return { ...metadata, properties: Object.fromEntries(kept) };
}

export const isAt = (metadata: TableMetadata, location: string): boolean => plain(metadata.location) === location;

export function withLocation(metadata: TableMetadata, location: string): TableMetadata {
  if (isAt(metadata, location)) return metadata;
  const former = locations(metadata).filter((each) => each !== location);
  return { ...metadata, location, properties: { ...metadata.properties, [FORMER_LOCATIONS]: former.join('\n') } };
}
