/** What an output's `ttl` asks of Cassandra. */
import { FleetlakeError } from '../../base/errors.js';
import { DAY_MS } from '../../pipeline/duration.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { CqlTable } from './cql.js';

/** Cassandra stores the time at which a cell expires as seconds in 32 bits. */
const LAST_EXPIRY_MS = (2 ** 31 - 2) * 1000;

/** Not a check of the file: it depends on the clock, and a lake's stored pipeline must stay readable. */
export function checkTtls({ outputs }: Pipeline): void {
  const longestMs = LAST_EXPIRY_MS - Date.now();
  for (const { name, to } of outputs) {
    if (to.kind !== 'cassandra' || !to.ttlMs || to.ttlMs <= longestMs) continue;
    const reason = 'a row written now would expire after 2038-01-19, and Cassandra refuses such a write';
    const advice = `Remove the ttl, or make it well under ${Math.floor(longestMs / DAY_MS)}d: that limit falls by a day each day.`;
    throw new FleetlakeError('pipeline', `outputs.${name}.ttl: ${reason}. ${advice}`);
  }
}

/**
 * Whether expired rows can pile up under one partition key. Each is a tombstone for the table's `gc_grace_seconds`, and
 * a read that meets 100,000 fails. Such a table can do with no grace: a row that a lost delete brings back soon expires.
 */
export const pilesUpTombstones = ({ clusteringKey }: CqlTable, ttlMs = Infinity): boolean =>
  clusteringKey.length > 0 && ttlMs <= DAY_MS;
