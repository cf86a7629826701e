/** Random histories of a table of events, written by us and by another engine, and what `changeSince` must say of them. */
import fc from 'fast-check';
import { expect } from 'vitest';
import { tablePath } from '../../src/lake/catalog/tables.js';
import { changeSince } from '../../src/lake/changes.js';
import { commit } from '../../src/lake/iceberg/commit.js';
import { listDataFiles, type DataFile } from '../../src/lake/iceberg/files.js';
import { keepSnapshots } from '../../src/lake/iceberg/history.js';
import { formatExactly, type Snapshot } from '../../src/lake/iceberg/metadata.js';
import { startingRemovalLog } from '../../src/lake/iceberg/removals.js';
import { scanSql } from '../../src/lake/iceberg/scan.js';
import { sequenceOf } from '../../src/lake/iceberg/sequence.js';
import { writeSnapshot, type FileChange } from '../../src/lake/iceberg/snapshot.js';
import { reloadTable, type Table } from '../../src/lake/iceberg/table.js';
import { publish, settle } from '../../src/lake/iceberg/versions.js';
import { writeDataFiles } from '../../src/lake/iceberg/write.js';
import { compactFiles } from '../../src/lake/maintenance/compact-files.js';
import { dropPartitions } from '../../src/lake/maintenance/drop-partitions.js';
import { expireSnapshots } from '../../src/lake/maintenance/expire-snapshots.js';
import { mergeManifests } from '../../src/lake/maintenance/merge-manifests.js';
import { frozenProperty, readFrozen } from '../../src/lake/rollups/frozen.js';
import { EVERY_DATE, holds } from '../../src/pipeline/ranges.js';
import { DAY_MS, db, START_MS } from './iceberg/fixtures.js';

const DAYS = 6;

/** An event's id is its time, and no two events share one. */
export const writeEvents = (table: Table, ids: number[]) =>
  writeDataFiles(
    db,
    table,
    `SELECT make_timestamptz(id * 1000) AS event_time, id FROM unnest([${ids}]::BIGINT[]) _(id)`,
  );

const idsByFile = new Map<string, number[]>();

async function idsIn(table: Table, files: DataFile[]) {
  for (const file of files.filter(({ path }) => !idsByFile.has(path))) {
    const rows = await db.all<{ id: bigint }>(`SELECT id FROM ${scanSql(table, [file])}`);
    idsByFile.set(
      file.path,
      rows.map(({ id }) => Number(id)),
    );
  }
  return files.flatMap(({ path }) => idsByFile.get(path)!);
}

/** A commit of another engine, which carries the properties on and knows nothing of ours. */
export async function commitAsOther(table: Table, change: { add?: Snapshot; currentId?: string; expire?: string[] }) {
  const { add, currentId = add?.['snapshot-id'], expire = [] } = change;
  const { metadata, entry } = table;
  const main = currentId === undefined ? undefined : { 'snapshot-id': currentId, type: 'branch' };
  if (entry) {
    const updates = [
      ...(add ? [{ action: 'add-snapshot', snapshot: add }] : []),
      ...(main ? [{ action: 'set-snapshot-ref', 'ref-name': 'main', ...main }] : []),
      ...(expire.length > 0 ? [{ action: 'remove-snapshots', 'snapshot-ids': expire }] : []),
    ];
    await entry.catalog.send(tablePath(entry), { body: formatExactly({ requirements: [], updates }) });
  } else {
    const snapshots = [...metadata.snapshots.filter((each) => !expire.includes(each['snapshot-id'])), add ?? []].flat();
    const next = {
      ...table,
      version: table.version + 1,
      metadata: {
        ...metadata,
        ...(add && { 'last-sequence-number': add['sequence-number'] }),
        ...(main && { 'current-snapshot-id': currentId, refs: { main } }),
        snapshots,
      },
    };
    expect(await publish(next)).toBe(true);
    await settle(next);
  }
  return reloadTable(table);
}

export async function changeAsOther(table: Table, { append = [], remove = [], rewrite }: Partial<FileChange>) {
  const now = { ...table, metadata: { ...table.metadata, 'last-updated-ms': Date.now() } };
  return commitAsOther(table, { add: (await writeSnapshot(now, { append, remove, rewrite })).snapshot });
}

/** What a step chooses by: `ids` for new events, and `pick` for one or `some` for several of a list. */
interface Dice {
  ids: number[];
  pick<T>(list: T[]): T | undefined;
  some<T>(list: T[]): T[];
}

type Step = (table: Table, dice: Dice) => Promise<unknown>;

/** As an engine deletes rows: it writes the rest of their files again. */
async function withoutSomeRows(table: Table, dice: Dice) {
  const remove = dice.some(await listDataFiles(table));
  return { remove, append: await writeEvents(table, dice.some(await idsIn(table, remove))) };
}

/** Ours that leave the rows as they are, but for those that retention drops. */
const MAINTENANCE = {
  compact: (table) => compactFiles(table),
  mergeManifests: (table) => mergeManifests(table),
  expire: (table) => expireSnapshots(table, { olderThanMs: 0 }),
  cap: (table, { some }) => commit(table, () => ({ trimHistory: (next) => keepSnapshots(next, some(next.snapshots)) })),
  setProperty: (table, { ids }) => commit(table, () => ({ properties: { note: `${ids[0]}` } })),
  async retain(table) {
    const beforeMs = Math.min(Math.max(readFrozen(table).beforeMs, START_MS) + DAY_MS, START_MS + 3 * DAY_MS);
    await commit(table, () => ({ properties: frozenProperty({ beforeMs, rollups: {} }) }));
    await dropPartitions(table, { beforeMs });
  },
} satisfies Record<string, Step>;

/** Ours, and the one step of another engine that cannot hide what ours did. */
const TRACEABLE = {
  ...MAINTENANCE,
  async append(table, { ids }) {
    const append = await writeEvents(table, ids);
    await commit(table, () => ({ append }));
  },
  async delete(table, dice) {
    const change = await withoutSomeRows(table, dice);
    await commit(table, () => change);
  },
  async otherExpire(table, { some }) {
    const others = table.metadata.snapshots.map((each) => each['snapshot-id']);
    await commitAsOther(table, { expire: some(others.filter((id) => id !== table.metadata['current-snapshot-id'])) });
  },
} satisfies Record<string, Step>;

const STEPS = {
  ...TRACEABLE,
  otherAppend: async (table, { ids }) => changeAsOther(table, { append: await writeEvents(table, ids) }),
  otherDelete: async (table, dice) => changeAsOther(table, await withoutSomeRows(table, dice)),
  otherOverwrite: async (table, { ids, some }) =>
    changeAsOther(table, { remove: some(await listDataFiles(table)), append: await writeEvents(table, ids) }),
  async otherCompact(table, { some }) {
    const remove = some(await listDataFiles(table));
    const merged = await writeEvents(table, await idsIn(table, remove));
    // As Spark numbers the files that it rewrites.
    const append = merged.map((file) => ({ ...file, sequence: sequenceOf(table) }));
    await changeAsOther(table, { remove, append, rewrite: true });
  },
  otherRollBackOrForward: (table, { pick }) =>
    commitAsOther(table, { currentId: pick(table.metadata.snapshots)?.['snapshot-id'] }),
} satisfies Record<string, Step>;

type StepName = keyof typeof STEPS;

const historiesOf = (names: string[], length: number) =>
  fc.array(
    fc.record({
      name: fc.constantFrom(...(names as StepName[])),
      hours: fc.uniqueArray(fc.noBias(fc.nat(DAYS * 24 - 1)), { minLength: 1, maxLength: 3 }),
      luck: fc.noBias(fc.nat()),
    }),
    { minLength: length, maxLength: length },
  );

export const ownHistories = (length: number) => historiesOf([...Object.keys(TRACEABLE), 'append', 'append'], length);
export const mixedHistories = (length: number) =>
  historiesOf([...Object.keys(STEPS), 'append', 'append', 'otherRollBackOrForward', 'otherRollBackOrForward'], length);

type History = ReturnType<typeof ownHistories> extends fc.Arbitrary<infer Steps> ? Steps : never;

/** Plays the history, and after each step asks what changed since every commit that a reader may have seen. */
export async function expectChangesCovered(empty: Table, history: History, { hasLog = true } = {}) {
  let table = await commit(empty, (current) => ({ properties: hasLog ? startingRemovalLog(current) : {} }));
  const seen = new Map<number, number[]>([[sequenceOf(table), []]]);
  let isTraceable = hasLog;

  for (const [index, { name, hours, luck }] of history.entries()) {
    const before = sequenceOf(table);
    await STEPS[name](table, {
      ids: hours.map((hour) => START_MS + hour * 3_600_000 + index),
      pick: (list) => list[luck % list.length],
      some: (list) => list.filter((_, at) => (luck >> (at % 30)) & 1),
    });
    table = await reloadTable(table);
    isTraceable &&= name in TRACEABLE;
    const rows = await idsIn(table, await listDataFiles(table));
    const isKept = (id: number) => id >= readFrozen(table).beforeMs;

    for (const [sequence, earlier] of seen) {
      const at = `since ${sequence}, after step ${index}: ${name}`;
      const { added, removed } = await changeSince(table, sequence);
      const addedIds = await idsIn(table, added);
      const gained = rows.filter((id) => !earlier.includes(id) && !addedIds.includes(id));
      const lost = earlier.filter((id) => !rows.includes(id));
      expect(
        [...gained, ...lost].filter((id) => isKept(id) && !holds(removed, id)),
        at,
      ).toEqual([]);
      if (isTraceable) expect(holds(removed, EVERY_DATE.toMs - 1), at).toBe(false);
      if (hasLog && name in MAINTENANCE && sequence === before)
        expect({ added, removed }, at).toEqual({ added: [], removed: [] });
    }
    seen.set(sequenceOf(table), rows);
  }
}
