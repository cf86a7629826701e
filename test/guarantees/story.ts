/** Random things that may happen to a job, its lake and its sinks, and what every sink must hold afterwards. */
import fc from 'fast-check';
import { expect } from 'vitest';
import { currentSnapshot } from '../../src/lake/iceberg/metadata.js';
import { eventsDir, requireTable } from '../../src/lake/lake.js';
import type { LakeWriter } from '../../src/lake/writer.js';
import type { Pipeline } from '../../src/pipeline/model.js';
import type { Destination } from '../../src/stream/publish/destinations.js';
import { openEngine } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { isAccepted, modelViews, type ModelEvent } from '../support/model.js';
import { expectSameRows, queryLake, type Plain } from '../support/rows.js';

/** Midnight in New York on the night that the clocks go back, and the midnight 25 hours later. */
export const MIDNIGHTS = [Date.UTC(2024, 10, 3, 4), Date.UTC(2024, 10, 4, 5)];

export const event = fc.record<ModelEvent>({
  t: fc
    .tuple(fc.constantFrom(...MIDNIGHTS), fc.integer({ min: -14, max: 14 }), fc.constantFrom(0, 0, -1, 1234))
    .map(([midnight, steps, ms]) => midnight + steps * 5000 + ms),
  id: fc.constantFrom('a', 'b', 'c', 'd', 'e'),
  route: fc.constantFrom('1', '2', '', null),
  speed: fc.option(
    fc.integer({ min: 0, max: 3800 }).map((n) => n / 7),
    { freq: 4 },
  ),
  lat: fc.constantFrom(0, 0.05, -0.08, 0.1, 3),
});

/** Each is written so that both DuckDB and PyIceberg read it. Without their speeds, the other events' cells turn NULL. */
export const REMOVALS: [filter: string, removes: (event: ModelEvent) => boolean][] = [
  ["id = 'a'", ({ id }) => id === 'a'],
  ['speed > 0', ({ speed }) => (speed ?? 0) > 0],
  ["route = '1' AND speed > 100", ({ route, speed }) => route === '1' && (speed ?? 0) > 100],
  [
    `event_time >= '${new Date(MIDNIGHTS[1] - 20_000).toISOString().replace('Z', '+00:00')}'`,
    ({ t }) => t >= MIDNIGHTS[1] - 20_000,
  ],
];

const chapter = fc.record({
  events: fc.array(event, { minLength: 1, maxLength: 25 }),
  then: fc.subarray([
    'fail',
    'publish',
    'publish once',
    'commit',
    'remove',
    'append',
    'roll back',
    'expire',
    'crash',
    'lose',
  ] as const),
  /** The other engine commits while no job runs. */
  isStopped: fc.boolean(),
  removal: fc.constantFrom(...REMOVALS),
  appended: fc.array(event.filter(isAccepted), { minLength: 1, maxLength: 4 }),
});
export const story = fc.record({
  chapters: fc.array(chapter, { minLength: 3, maxLength: 7 }),
  cacheRows: fc.constantFrom(8, 120, 1_000_000),
});
export type Story = typeof story extends fc.Arbitrary<infer T> ? T : never;

/** `to` gives the lines that name each output's target. */
export const modelOutputs = (to: (name: string) => string, eventsTo = to) => `outputs:
  each: { from: minute, ${to('each')}, key: [route, start],
    columns: { route: "'R' || coalesce(route, '-')", start: window_start, mean: mean, events: events } }
  newest: { from: present, ${to('newest')}, key: [route],
    columns: { route: "'R' || coalesce(route, '-')", start: window_start, vehicles: vehicles } }
  inside: { from: depot, ${to('inside')}, key: [id], columns: { id: id, at: event_time } }
  last: { from: events, ${eventsTo('last')}, key: [id], columns: { id: id, at: event_time, route: route, speed: speed } }
  copy: { from: events, ${eventsTo('copy')}, key: [id, at], columns: { id: id, at: event_time, route: route, speed: speed } }`;

export interface OtherEngine {
  remove(tableDir: string, filter: string): Promise<void>;
  append(tableDir: string, rowsSql: string): Promise<void>;
  rollBack(tableDir: string, snapshotId: string): Promise<void>;
  expire(tableDir: string): Promise<void>;
}

export interface World {
  pipeline: Pipeline;
  destinations(writer: LakeWriter): Destination[];
  other: OtherEngine;
}

/** In the order of their ranks. Those of the other engine have the source that comes first. */
type Stored = ModelEvent & { isOurs: boolean };

/** The sink's next write stops half way through its rows. */
function failNext({ sink }: Destination) {
  const { replace } = sink;
  sink.replace = async ({ rows }) => {
    sink.replace = replace;
    const some = Object.create(rows) as typeof rows;
    some.chunks = function* () {
      for (const chunk of rows.chunks()) {
        const length = Math.floor(chunk.length / 2);
        if (length > 0) yield { length, column: (name) => chunk.column(name).slice(0, length) };
      }
    };
    await sink.replace({ rows: some, times: [] });
    throw new Error('The sink is down.');
  };
}

const rowsSql = (events: ModelEvent[], firstOffset: number) =>
  events
    .map(
      ({ t, id, route, speed, lat }, index) => `
        SELECT make_timestamptz(${t}::BIGINT * 1000) AS event_time, '${id}' AS id, ${route === null ? 'NULL' : `'${route}'`}::VARCHAR AS route,
          ${speed === null ? 'NULL' : `'${speed}'`}::DOUBLE AS speed, '${lat}'::DOUBLE AS lat, 0::BIGINT AS lon,
          ${speed === null ? 'NULL' : Math.floor(speed)}::BIGINT AS whole, 'other' AS _source, 0 AS _partition, ${firstOffset + index}::BIGINT AS _offset`,
    )
    .join(' UNION ALL ');

/** Plays the story to its end, and returns the lake and the events that it then has. */
export async function play({ chapters, cacheRows }: Story, { pipeline, destinations, other }: World) {
  const dir = tempDir();
  const table = eventsDir(dir);
  let sinks: Destination[] = [];
  const start = () =>
    openEngine(dir, { ...pipeline, live: { ...pipeline.live, cacheRows } }, (writer) => (sinks = destinations(writer)));
  const publish = async () => void (await job.engine.publish(), await job.settled());

  let job = await start();
  let [stored, uncommitted, appended]: [Stored[], ModelEvent[], number] = [[], [], 0];
  let earlier: { snapshotId: string; stored: Stored[] }[] = [];
  const commit = async () => {
    await job.engine.commit();
    stored = [
      ...stored,
      ...uncommitted
        .splice(0)
        .filter(isAccepted)
        .map((each) => ({ ...each, isOurs: true })),
    ];
    const snapshot = currentSnapshot((await requireTable(table)).metadata);
    if (snapshot) earlier.push({ snapshotId: snapshot['snapshot-id'], stored });
  };

  for (const { events, then, isStopped, removal, ...more } of chapters) {
    await job.send(events);
    uncommitted.push(...events);
    if (then.includes('fail')) sinks.forEach(failNext);
    if (then.includes('publish')) for (let round = 0; round < 3; round++) await publish();
    if (then.includes('publish once')) await publish();
    if (then.includes('commit')) await commit();
    const stops = then.includes('crash') || then.includes('lose');
    if (stops && isStopped) await job.crash();

    if (then.includes('remove') && stored.some(removal[1])) {
      await other.remove(table, removal[0]);
      stored = stored.filter((each) => !removal[1](each));
    }
    if (then.includes('append')) {
      await other.append(table, rowsSql(more.appended, appended));
      appended += more.appended.length;
      stored = [...stored, ...more.appended.map((each) => ({ ...each, isOurs: false }))];
    }
    if (then.includes('roll back') && earlier.length > 1) {
      const target = earlier.at(-2)!;
      await other.rollBack(table, target.snapshotId);
      stored = target.stored;
    }
    if (then.includes('expire') && earlier.length > 0) [, earlier] = [await other.expire(table), []];

    if (!(stops && isStopped) && then.includes('publish')) await job.writer.eventFiles().then(publish).then(publish);
    if (!stops) continue;
    job = await job.crash().then(start);
    // A source that cannot send them again loses what was not committed, which the sinks may have shown.
    if (then.includes('lose')) uncommitted = [];
    await job.send(uncommitted);
  }
  await commit();
  await job.writer.eventFiles();
  await job.catchUp();
  await job.crash();
  return {
    dir,
    events: [...stored.filter(({ isOurs }) => !isOurs), ...stored.filter(({ isOurs }) => isOurs)] as ModelEvent[],
  };
}

/** The rows of each view and output. `events` are in the order of their ranks. */
export function expectedSinks(events: ModelEvent[]): Record<string, Plain[]> {
  const views = modelViews(events);
  const named = (route: unknown) => `R${route ?? '-'}`;
  const lastBy = (key: (event: ModelEvent) => string) =>
    [...new Map(events.toSorted((a, b) => a.t - b.t).map((each) => [key(each), each])).values()].map(
      ({ id, t, route, speed }) => ({ id, at: t, route, speed }),
    );
  // For each route, the first window to end after its latest event.
  const counted = events.filter(({ speed }) => (speed ?? 0) > 20);
  const newest = [...new Set(counted.map(({ route }) => route))].map((route) => {
    const latest = Math.max(...counted.filter((each) => each.route === route).map(({ t }) => t));
    const holding = views.present.filter((row) => row.route === route && Number(row.window_end) > latest);
    const [first] = holding.sort((a, b) => Number(a.window_start) - Number(b.window_start));
    return { route: named(route), start: first.window_start, vehicles: first.vehicles };
  });
  return {
    ...views,
    each: views.minute.map(({ route, window_start: start, mean, events }) => ({
      route: named(route),
      start,
      mean,
      events,
    })),
    newest,
    inside: views.depot.map(({ id, event_time: at }) => ({ id, at })),
    last: lastBy(({ id }) => id),
    copy: lastBy(({ id, t }) => `${id} ${t}`),
  };
}

export function expectSink(name: string, found: object[], expected: Plain[]) {
  try {
    expectSameRows(found, expected);
  } catch (error) {
    throw Object.assign(error as Error, { message: `${name}: ${(error as Error).message}` });
  }
}

/** History adds the same doubles in another order and grouping, and must agree to the last bit. */
export async function expectHistory(dir: string, live: Record<string, Plain[]>) {
  for (const view of ['minute', 'hopping', 'present', 'daily']) {
    expect(new Set(await queryLake(dir, `FROM ${view}`))).toEqual(new Set(live[view]));
  }
}
