import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withDatabase } from '../../src/base/duckdb.js';
import { commit } from '../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { keepSnapshots } from '../../src/lake/iceberg/history.js';
import { scanSql } from '../../src/lake/iceberg/scan.js';
import { publish } from '../../src/lake/iceberg/versions.js';
import { writeDataFiles } from '../../src/lake/iceberg/write.js';
import { requireTable } from '../../src/lake/lake.js';
import { MemoryStore } from '../../src/live/memory.js';
import { describeView } from '../../src/pipeline/views/kinds.js';
import { openEngine, pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { LastingSink } from '../support/lasting-sink.js';
import { isAccepted, modelPipeline } from '../support/model.js';
import { plain, queryLake, type Plain } from '../support/rows.js';
import {
  event,
  expectedSinks,
  expectHistory,
  expectSink,
  MIDNIGHTS,
  modelOutputs,
  play,
  REMOVALS,
  story,
  type OtherEngine,
  type Story,
} from './story.js';

const KEEP_MS = 45_000;

const EVENT = { t: MIDNIGHTS[0], id: 'a', route: '1', speed: 30, lat: 0 };
const CHAPTER = { events: [EVENT], isStopped: true, removal: REMOVALS[0], appended: [EVENT] };
/** A copy of the events has been sent the first commit, its mark does not say so yet, and then that commit's event goes. */
const HALF_SENT: Story = {
  cacheRows: 120,
  chapters: [
    { ...CHAPTER, then: ['publish'] },
    { ...CHAPTER, then: ['commit'] },
    { ...CHAPTER, then: ['publish once', 'remove', 'lose'] },
  ],
};

async function editMetadata(dir: string, edit: (table: Awaited<ReturnType<typeof requireTable>>) => object) {
  const table = await requireTable(dir);
  expect(await publish({ dir, version: table.version + 1, metadata: { ...table.metadata, ...edit(table) } })).toBe(
    true,
  );
}

/** Commits that the job does not make itself, by our own Iceberg code, which is quicker than PyIceberg's. */
const other: OtherEngine = {
  remove: (dir, filter) =>
    withDatabase('UTC', async (db) => {
      const table = await requireTable(dir);
      const remove = [];
      for (const file of await listDataFiles(table)) {
        if ((await db.all(`FROM ${scanSql(table, [file])} WHERE ${filter}`)).length > 0) remove.push(file);
      }
      const append = await writeDataFiles(
        db,
        table,
        `SELECT * FROM ${scanSql(table, remove)} WHERE (${filter}) IS NOT TRUE`,
      );
      await commit(table, () => ({ append, remove }));
    }),
  append: (dir, rowsSql) =>
    withDatabase('UTC', async (db) => {
      const table = await requireTable(dir);
      const append = await writeDataFiles(db, table, rowsSql);
      await commit(table, () => ({ append }));
    }),
  rollBack: (dir, id) =>
    editMetadata(dir, () => ({ 'current-snapshot-id': id, refs: { main: { 'snapshot-id': id, type: 'branch' } } })),
  expire: (dir) => editMetadata(dir, ({ metadata }) => keepSnapshots(metadata, [])),
};

test(
  'order, eviction, failed writes, crashes, removals and commits from outside leave every sink right',
  { timeout: 600_000 },
  async () => {
    const pipeline = await pipelineOf(
      modelPipeline(
        'model',
        modelOutputs((name) => `cassandra: outputs.${name}`),
      ),
    );
    const property = fc.asyncProperty(story, async (told) => {
      const lasting = [
        ...pipeline.views.map((view) => ({ view, sink: new LastingSink(view.name, describeView(view).key, true) })),
        ...pipeline.outputs.map((output) => ({
          view: output.view,
          output,
          sink: new LastingSink(output.name, output.key, false),
        })),
      ];
      const memory = new MemoryStore();
      const destinations = () => [
        ...lasting,
        ...pipeline.views.map((view) => ({ view, keepMs: KEEP_MS, sink: memory.sink(describeView(view)) })),
      ];
      const { dir, events } = await play(told, { pipeline, destinations, other });

      const expected = expectedSinks(events);
      const isKept = (row: Plain) =>
        Number(row.window_end ?? Infinity) > Math.max(...events.map(({ t }) => t)) - KEEP_MS;
      const live = Object.fromEntries(lasting.map(({ sink }) => [sink.name, [...sink.rows.values()].map(plain)]));
      for (const [name, rows] of Object.entries(expected)) expectSink(name, live[name], rows);
      for (const { name } of pipeline.views)
        expectSink(`${name} in memory`, await memory.rows(name), expected[name].filter(isKept));
      await expectHistory(dir, live);
      expect(await queryLake(dir, 'SELECT count(*) AS n FROM events')).toEqual([{ n: events.length }]);
    });
    const [seed, numRuns] = [Number(process.env.PROPERTY_SEED ?? 20_261_220), Number(process.env.PROPERTY_RUNS ?? 10)];
    await fc.assert(property, { seed, numRuns, examples: [[HALF_SENT]], endOnFailure: true });
  },
);

test('sums keep small values beside large ones that cancel', async () => {
  const pipeline = await pipelineOf(modelPipeline('model').replace('max: 500', 'min: -1e18'));
  for (const speeds of [
    [1e16, 0.1, -1e16, 0.2],
    [0.2, -1e16, 0.1, 1e16],
  ]) {
    const dir = tempDir();
    const job = await openEngine(dir, pipeline);
    await job.send(speeds.map((speed) => ({ t: MIDNIGHTS[0], id: 'a', speed })));
    await job.engine.commit();
    expect(await queryLake(dir, 'SELECT total FROM minute')).toEqual([{ total: 0.1 + 0.2 }]);
  }
});

test('dedupe finds a repeat in memory, in staged rows and in the lake', async () => {
  const pipeline = await pipelineOf(modelPipeline('model', 'dedupe: [id, event_time]\nlive: { cache_rows: 4 }'));
  const events = fc
    .sample(event, { seed: 7, numRuns: 120 })
    .filter(isAccepted)
    .flatMap((each, index, all) => [each, all[index >> 1]]);
  const dir = tempDir();
  let job = await openEngine(dir, pipeline);
  for (let from = 0; from < events.length; from += 20) {
    await job.send(events.slice(from, from + 20));
    if (from % 60 === 40)
      job = await job.engine
        .commit()
        .then(job.crash)
        .then(() => openEngine(dir, pipeline));
  }
  await job.engine.commit();
  const firsts = [...events.keys()].filter(
    (at) => events.findIndex(({ id, t }) => id === events[at].id && t === events[at].t) === at,
  );
  expect((await queryLake(dir, 'SELECT _offset FROM events ORDER BY 1')).map(({ _offset }) => _offset)).toEqual(firsts);
  expect(job.engine.checkpoint.duplicates).toBe(events.length - firsts.length);
});
