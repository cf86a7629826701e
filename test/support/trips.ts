/** A small pipeline with a view of each kind, for tests of a lake's maintenance. */
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { stringify } from 'yaml';
import { withDatabase } from '../../src/base/duckdb.js';
import { silentLog } from '../../src/base/log.js';
import { openLake, type Lake } from '../../src/lake/lake.js';
import { compactLake } from '../../src/lake/maintenance/compact-lake.js';
import { readCheckpoint } from '../../src/lake/properties.js';
import { defineViews } from '../../src/lake/views.js';
import { LakeWriter } from '../../src/lake/writer.js';
import { timedViews } from '../../src/pipeline/views/kinds.js';
import { loadPipeline } from '../../src/run/load-pipeline.js';
import { mustRun } from './cli.js';
import { tempDir } from './files.js';

export const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
export const NO_HISTORY = ['--snapshot-age', '0s', '--orphan-age', '0s'];

export const FIELDS = {
  event_time: 'timestamp',
  bus: 'text',
  speed: { type: 'double', max: 200 },
  lat: 'double',
  lon: 'double',
};
export const VIEWS = {
  minutes: { window: '1m', by: ['bus'], measures: { speed: 'avg(speed)', events: 'count(*)' } },
  sliding: { window: { size: '3h', every: '1h' }, measures: { buses: 'count(distinct bus)', events: 'count(*)' } },
  days: { window: '1d', by: ['bus'], measures: { fast: 'percentile(speed, 85)', events: 'count(*)' } },
  depot: {
    geofence: {
      entity: 'bus',
      position: ['lat', 'lon'],
      linger: '10m',
      places: [{ name: 'Depot', latitude: 30, longitude: -97, radius_km: 1 }],
    },
  },
};

export interface Trip {
  timeMs: number;
  bus?: string | null;
  speed?: number;
  lat?: number;
}

export function message({ timeMs, bus = 'a', speed = 10, lat = 30 }: Trip) {
  return JSON.stringify({ event_time: new Date(timeMs).toISOString(), bus, speed, lat, lon: -97 });
}

/** A folder with the pipeline file, and the place for its lake. `settings` replace keys of the file. */
export function trips(settings: object = {}, lakeElsewhere?: string) {
  const root = tempDir();
  const name = `trips_${randomUUID().slice(0, 8)}`;
  const [lake, file] = [lakeElsewhere ?? join(root, 'lake'), join(root, 'trips.yaml')];
  const define = (changes: object) => {
    const base = { name, timezone: 'America/Chicago', source: { topic: name }, fields: FIELDS, views: VIEWS };
    writeFileSync(file, stringify({ ...base, ...settings, ...changes }));
  };
  define({});

  /** The arguments that load these messages from a file. */
  const loading = (messages: (Trip | string)[]) => {
    const input = join(root, `${randomUUID()}.jsonl`);
    writeFileSync(input, messages.map((each) => `${typeof each === 'string' ? each : message(each)}\n`).join(''));
    return ['stream', file, '--lake', lake, '--input', input];
  };
  const openWriter = async () => LakeWriter.open(lake, await loadPipeline(file), { standby: false, log: silentLog });

  /** Commits each query's rows, in this process. */
  const appendSql = async (...queries: string[]) => {
    const writer = await openWriter();
    await withDatabase('UTC', async (db) => {
      for (const sql of queries) {
        await writer.writeEvents(db, sql);
        await writer.commit(db, readCheckpoint(writer.lake.events));
      }
    }).finally(() => writer.close());
  };

  return {
    ...{ name, lake, file, define, loading, openWriter, appendSql },
    load: (messages: (Trip | string)[], ...flags: string[]) => mustRun([...loading(messages), ...flags]),
    append: (...commits: Trip[][]) => appendSql(...commits.map(eventsSql)),
    async compact(options: { snapshotAgeMs?: number; orphanAgeMs?: number } = {}) {
      const { tables, failures } = await compactLake(lake, { log: silentLog, ...options });
      expect(failures).toEqual([]);
      return Object.fromEntries(tables.map((report) => [report.table, report]));
    },
  };
}

export function eventsSql(events: Trip[]) {
  const rows = events.map(
    ({ timeMs, bus = 'a', speed = 10 }) => `(${timeMs}, ${bus === null ? 'NULL' : `'${bus}'`}, ${speed})`,
  );
  return generatedSql('ms', `(VALUES ${rows.join(', ')}) AS _(ms, bus, speed)`);
}

/** Events from a relation that has `bus` and `speed`. */
export function generatedSql(timeMs: string, relation: string) {
  return `SELECT make_timestamptz((${timeMs})::BIGINT * 1000) AS event_time, bus, speed, 30 AS lat, -97 AS lon,
    'test' AS _source, 0 AS _partition, 0 AS _offset FROM ${relation}`;
}

/** Each window view, queried by name, has exactly the rows that its definition gives over `events`. */
export async function expectViewsCurrent(at: string | Lake) {
  const lake = typeof at === 'string' ? await openLake(at) : at;
  await withDatabase(lake.pipeline.timezone, async (db) => {
    await db.run((await defineViews(lake)).join(';\n'));
    for (const view of timedViews(lake.pipeline)) {
      const [named, computed] = [`FROM ${view.name}`, `FROM (${view.sql('events')})`];
      const differing = await db.all(
        `(${named} EXCEPT ALL ${computed}) UNION ALL (${computed} EXCEPT ALL ${named}) LIMIT 3`,
      );
      expect(differing, view.name).toEqual([]);
    }
  });
}
