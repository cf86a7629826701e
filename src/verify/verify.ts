import { tmpdir } from 'node:os';
import { FleetlakeError } from '../base/errors.js';
import { checkDataFiles } from '../lake/blame.js';
import { withBoundedDatabase } from '../lake/database.js';
import { reloadTable } from '../lake/iceberg/table.js';
import type { Lake } from '../lake/lake.js';
import { PROPERTY } from '../lake/properties.js';
import type { Cassandra } from '../live/cassandra/client.js';
import { describeView, timedViews } from '../pipeline/views/kinds.js';
import type { Findings } from './findings.js';
import { checkLiveCopies } from './live-check.js';
import { findDoubles, type Doubles } from './offsets.js';
import { checkRollup } from './rollup.js';
import { viewTableCopy } from './view-table.js';

/** The systems to read back from. */
export interface VerifiedSystems {
  cassandra?: Cassandra;
  /** Addresses of brokers. */
  kafka?: string[];
}

export interface Verification {
  copies: Findings[];
  /** The outputs that were not read back. */
  skipped: { name: string; reason: string }[];
  /** Absent unless the lake was filled from Kafka. */
  doubles?: Doubles;
}

/** Computes the views from the events, and compares their rollups and what `systems` hold. It writes nothing. */
export function verifyLake(lake: Lake, systems: VerifiedSystems = {}): Promise<Verification> {
  const { pipeline } = lake;
  const { cassandra } = systems;
  return withBoundedDatabase({ timezone: pipeline.timezone, spillDir: tmpdir() }, async (db) => {
    await checkDataFiles(db, lake);
    const doubles = await findDoubles(db, lake);
    const copies = cassandra
      ? pipeline.views.map((view) => viewTableCopy(db, lake, cassandra, describeView(view)))
      : [];
    const skipped: Verification['skipped'] = [];
    const live = await checkLiveCopies(db, lake, copies);
    const rollups: Findings[] = [];
    for (const view of timedViews(pipeline)) rollups.push(await checkRollup(db, lake, view));
    if ((await reloadTable(lake.events)).metadata.properties[PROPERTY.pipeline] !== pipeline.text) {
      throw new FleetlakeError('lake', `The pipeline of ${lake.dir} changed while it was being verified. Try again.`);
    }
    return { copies: [...rollups, ...live], skipped, doubles };
  });
}
