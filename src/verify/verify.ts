import { tmpdir } from 'node:os';
import type { Database } from '../base/duckdb.js';
import { FleetlakeError } from '../base/errors.js';
import { checkDataFiles } from '../lake/blame.js';
import { withBoundedDatabase } from '../lake/database.js';
import { reloadTable } from '../lake/iceberg/table.js';
import type { Lake } from '../lake/lake.js';
import { PROPERTY } from '../lake/properties.js';
import type { Cassandra } from '../live/cassandra/client.js';
import { windowViews } from '../pipeline/views/kinds.js';
import type { Findings } from './findings.js';
import { awaitCommit, type LiveCheck } from './live-check.js';
import { checkLiveGeofence } from './live-geofence.js';
import { liveTable } from './live-tables.js';
import { checkLiveWindows } from './live-windows.js';
import { findDoubles, type Doubles } from './offsets.js';
import { checkRollup } from './rollup.js';

export interface Verification {
  copies: Findings[];
  /** Absent unless the lake was filled from Kafka. */
  doubles?: Doubles;
}

async function checkCassandra(db: Database, lake: Lake, cassandra: Cassandra): Promise<Findings[]> {
  const checks = lake.pipeline.views.map((view): LiveCheck => {
    const parts = { db, lake, live: liveTable(cassandra, lake, view) };
    return view.kind === 'window' ? checkLiveWindows({ ...parts, view }) : checkLiveGeofence({ ...parts, view });
  });
  const results = new Map<LiveCheck, Findings>();
  for (;;) {
    for (const check of checks.filter((each) => !results.has(each))) {
      const step = await check.next();
      if (step.done) results.set(check, step.value);
    }
    if (results.size === checks.length) return checks.flatMap((check) => results.get(check) ?? []);
    await awaitCommit(lake);
  }
}

/** Computes the views from the events, and compares their rollups and, if it is given, Cassandra. It writes nothing. */
export function verifyLake(lake: Lake, cassandra?: Cassandra): Promise<Verification> {
  return withBoundedDatabase({ timezone: lake.pipeline.timezone, spillDir: tmpdir() }, async (db) => {
    await checkDataFiles(db, lake);
    const doubles = await findDoubles(db, lake);
    const live = cassandra ? await checkCassandra(db, lake, cassandra) : [];
    const rollups: Findings[] = [];
    for (const view of windowViews(lake.pipeline)) rollups.push(await checkRollup(db, lake, view));
    if ((await reloadTable(lake.events)).metadata.properties[PROPERTY.pipeline] !== lake.pipeline.text) {
      throw new FleetlakeError('lake', `The pipeline of ${lake.dir} changed while it was being verified. Try again.`);
    }
    return { copies: [...rollups, ...live], doubles };
  });
}
