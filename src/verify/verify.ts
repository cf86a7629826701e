import { tmpdir } from 'node:os';
import { FleetlakeError } from '../base/errors.js';
import { checkDataFiles } from '../lake/blame.js';
import { withBoundedDatabase } from '../lake/database.js';
import { reloadTable } from '../lake/iceberg/table.js';
import { lakeWarnings, type Lake } from '../lake/lake.js';
import { PROPERTY } from '../lake/properties.js';
import type { Cassandra } from '../live/cassandra/client.js';
import { tableName } from '../live/cassandra/cql.js';
import { readMarkRow } from '../live/cassandra/marks.js';
import { outputSinkName } from '../live/cassandra/output-table.js';
import type { Output } from '../pipeline/model.js';
import { describeView, timedViews } from '../pipeline/views/kinds.js';
import { folderMark, outputFolder } from '../stream/publish/output-folder.js';
import type { Findings } from './findings.js';
import { checkLiveCopies } from './live-check.js';
import { findDoubles, type Doubles } from './offsets.js';
import { tableReader } from './outputs/cassandra.js';
import { outputCopy, type OutputCheck } from './outputs/copy.js';
import { topicReader } from './outputs/kafka.js';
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
  /** How many data files have no checksum, so that only their decoding was checked. */
  uncheckedFiles: number;
  warnings: string[];
}

/** How to read an output back, or why that cannot be done. */
function accessTo(
  output: Output,
  lake: Lake,
  { cassandra, kafka }: VerifiedSystems,
): Pick<OutputCheck, 'openReader' | 'loadMark'> | string {
  const { to } = output;
  if (to.kind === 'thingsboard') return 'ThingsBoard is not read back';
  if (to.kind === 'kafka') {
    if (!kafka) return '--kafka was not given';
    const marks = folderMark(outputFolder(lake.dir, output));
    return { openReader: () => Promise.resolve(topicReader(kafka, to.topic, output)), loadMark: () => marks.load() };
  }
  if (!cassandra) return '--cassandra was not given';
  const table = tableName(to.keyspace, to.table);
  return {
    openReader: () => tableReader(cassandra, table, output),
    loadMark: () => readMarkRow(cassandra, lake.pipeline.name, outputSinkName(output, table)),
  };
}

/** Computes the views from the events, and compares their rollups and what `systems` hold. It writes nothing. */
export function verifyLake(lake: Lake, systems: VerifiedSystems = {}): Promise<Verification> {
  const { pipeline } = lake;
  const { cassandra } = systems;
  return withBoundedDatabase({ timezone: pipeline.timezone, spillDir: tmpdir() }, async (db) => {
    const uncheckedFiles = await checkDataFiles(db, lake);
    const doubles = await findDoubles(db, lake);
    const copies = cassandra
      ? pipeline.views.map((view) => viewTableCopy(db, lake, cassandra, describeView(view)))
      : [];
    const skipped: Verification['skipped'] = [];
    for (const output of pipeline.outputs) {
      const access = accessTo(output, lake, systems);
      if (typeof access === 'string') skipped.push({ name: output.name, reason: access });
      else copies.push(outputCopy({ db, lake, output, ...access }));
    }
    const live = await checkLiveCopies(db, lake, copies);
    const rollups: Findings[] = [];
    for (const view of timedViews(pipeline)) rollups.push(await checkRollup(db, lake, view));
    if ((await reloadTable(lake.events)).metadata.properties[PROPERTY.pipeline] !== pipeline.text) {
      throw new FleetlakeError('lake', `The pipeline of ${lake.dir} changed while it was being verified. Try again.`);
    }
    return { copies: [...rollups, ...live], skipped, doubles, uncheckedFiles, warnings: await lakeWarnings(lake) };
  });
}
