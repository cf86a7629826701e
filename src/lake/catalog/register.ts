/** Moves a lake on S3 into a catalog. No data is copied. It may be cut short anywhere, and run again. */
import { isDeepStrictEqual } from 'node:util';
import { FleetlakeError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { pipelineFromText } from '../../pipeline/from-text.js';
import { join, lakeAddress } from '../address.js';
import { commit } from '../iceberg/commit.js';
import { currentSnapshot } from '../iceberg/metadata.js';
import { listNames } from '../iceberg/storage.js';
import { publishPointer, readNewest, versionKey, type Table } from '../iceberg/versions.js';
import { runningJob } from '../job-presence.js';
import { eventsDir, noLake, rejectedDir } from '../lake.js';
import { withMaintenanceLease } from '../maintenance/lease.js';
import { mergeManifests } from '../maintenance/merge-manifests.js';
import { checkFormat, PROPERTY } from '../properties.js';
import { rollupDir, rollupName } from '../rollups/names.js';
import { checkedCatalog } from './choice.js';
import type { CatalogEntry } from './client.js';
import { createNamespace, findTable, fullName, HOUSEKEEPING, pointerTo } from './tables.js';

function stale(entry: CatalogEntry): FleetlakeError {
  const advice = 'Drop it from the catalog without purging its files, and run this again.';
  return new FleetlakeError('lake', `The table ${fullName(entry)} is not the lake's newest version. ${advice}`);
}

/** Gives the catalog the table's newest version, and returns that. */
async function enter(found: Table, entry: CatalogEntry): Promise<Table> {
  // A lake that was copied here still names its files by their old paths.
  const table = await commit((await mergeManifests(found)).table, () => ({ properties: HOUSEKEEPING }));
  await createNamespace(entry);
  const body = JSON.stringify({ name: entry.name, 'metadata-location': join(table.dir, versionKey(table.version)) });
  await entry.catalog.send(['namespaces', entry.namespace, 'register'], { body, expected: [409] });

  const gist = ({ metadata }: Table): unknown[] => [
    metadata['table-uuid'],
    currentSnapshot(metadata)?.['snapshot-id'],
    Object.entries(table.metadata.properties).every(([key, value]) => metadata.properties[key] === value),
  ];
  const entered = await findTable(table.dir, entry);
  if (!entered || !isDeepStrictEqual(gist(entered), gist(table))) throw stale(entry);
  return table;
}

async function pipelineName(dir: string): Promise<string> {
  const events = await readNewest(eventsDir(dir));
  if (!events) throw noLake(dir);
  if ('pointer' in events) return events.pointer.namespace;
  checkFormat(events);
  const text = events.metadata.properties[PROPERTY.pipeline] ?? '';
  return (await pipelineFromText(text, `the pipeline stored in ${dir}`)).name;
}

/** Returns the names of the tables that it moved. */
export async function registerLake(lake: string, url: string, log: Log): Promise<string[]> {
  const dir = lakeAddress(lake);
  const catalog = await checkedCatalog(dir, url);
  const namespace = await pipelineName(dir);
  if (await runningJob(dir)) throw new FleetlakeError('lake', `A job is writing to ${dir}. Stop it first.`);

  return withMaintenanceLease(dir, { log }, async () => {
    const views = await listNames(join(dir, 'rollups'));
    const folders = new Map([
      ['events', eventsDir(dir)],
      ['rejected', rejectedDir(dir)],
      ...views.map((view) => [rollupName(view), rollupDir(dir, view)] as const),
    ]);
    const entered = new Map<CatalogEntry, Table>();
    for (const [name, folder] of folders) {
      const [entry, found] = [{ catalog, namespace, name }, await readNewest(folder)];
      if (found && !('pointer' in found)) entered.set(entry, await enter(found, entry));
    }
    // Up to here the lake works without the catalog, whatever that has refused.
    for (const [entry, table] of entered) {
      const forward = { dir: table.dir, version: table.version + 1, pointer: pointerTo(entry, table) };
      if (!(await publishPointer(forward))) throw stale(entry);
    }
    return [...entered.keys()].map(({ name }) => `${namespace}.${name}`);
  });
}
