import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rowKey, type Row } from '../../src/live/rows.js';
import type { Sink, Update } from '../../src/live/sink.js';
import type { Pipeline } from '../../src/pipeline/model.js';
import { viewKey } from '../../src/pipeline/views/kinds.js';
import { openEngine, pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';
import { isAccepted, modelPipeline, modelViews, type ModelEvent } from '../support/model.js';
import { expectSameRows, plain, queryLake } from '../support/rows.js';

/** A sink that outlives the job and fails when told to, half way through a write. Cassandra has suites of its own. */
class LastingSink implements Sink {
  readonly rows = new Map<string, Row>();
  failsNext = false;
  #mark?: string;
  readonly marks = { load: async () => this.#mark, save: async (mark: string) => void (this.#mark = mark) };

  constructor(
    readonly name: string,
    private readonly key: string[],
    private readonly honoursReplaced = true,
  ) {}

  async open() {}

  async write({ rows, removed = [], replaced = [] }: Update) {
    const failsAt = this.failsNext ? Math.floor(rows.length / 2) : -1;
    this.failsNext = false;
    const isReplaced = (startMs: number) =>
      replaced === 'all' || replaced.some((range) => range.fromMs <= startMs && startMs < range.toMs);
    for (const [key, row] of this.rows)
      if (this.honoursReplaced && isReplaced(Number(row.window_start))) this.rows.delete(key);
    for (const row of removed) this.rows.delete(rowKey(row, this.key));
    rows.forEach((row, index) => {
      if (index === failsAt) throw new Error('The sink is down.');
      this.rows.set(rowKey(row, this.key), row);
    });
  }
}

// Midnight in New York on the night that the clocks go back, and the midnight 25 hours later.
const MIDNIGHTS = [Date.UTC(2024, 10, 3, 4), Date.UTC(2024, 10, 4, 5)];

const event = fc.record<ModelEvent>({
  t: fc
    .tuple(fc.constantFrom(...MIDNIGHTS), fc.integer({ min: -14, max: 14 }), fc.constantFrom(0, 0, -1, 1234))
    .map(([midnight, steps, ms]) => midnight + steps * 5000 + ms),
  id: fc.constantFrom('a', 'b', 'c', 'd', 'e'),
  route: fc.constantFrom('1', '2', '', null),
  speed: fc.option(
    fc.integer({ min: 0, max: 3800 }).map((n) => n / 7),
    { freq: 6 },
  ),
  lat: fc.constantFrom(0, 0.05, -0.08, 0.1, 3),
});
const step = fc.record({
  size: fc.constantFrom(1, 2, 7, 30),
  then: fc.subarray(['fail', 'publish', 'commit', 'crash'] as const),
});
const plan = fc.record({
  steps: fc.array(step, { minLength: 3, maxLength: 8 }),
  cacheRows: fc.constantFrom(8, 120, 1_000_000),
});
type Plan = typeof plan extends fc.Arbitrary<infer T> ? T : never;

const NEWEST = `outputs:
  newest: { from: present, kafka: t, key: [route], columns: { route: route, start: window_start, vehicles: vehicles } }`;

/** Runs the events through a job as the plan says, and returns the live rows of each view and of the output. */
async function play(events: ModelEvent[], { steps, cacheRows }: Plan, pipeline: Pipeline, lost: ModelEvent[]) {
  const dir = tempDir();
  const [output] = pipeline.outputs;
  const destinations = [
    ...pipeline.views.map((view) => ({ view, sink: new LastingSink(view.name, viewKey(view)) })),
    { view: output.view, output, sink: new LastingSink('newest', output.key, false) },
  ];
  const start = (all = destinations) =>
    openEngine(dir, { ...pipeline, live: { ...pipeline.live, cacheRows } }, () => all);
  const publish = async () => void (await job.engine.publish(), await job.settled());
  const position = () => Number(job.engine.checkpoint.positions.test ?? 0);

  // These reach the views but never the lake, and no source sends them again.
  let job = await start(destinations.slice(0, -1));
  await job.send(lost);
  await job.catchUp();
  await job.crash();

  job = await start();
  for (const { size, then } of steps) {
    await job.send(events.slice(position(), position() + size));
    if (then.includes('fail')) for (const { sink } of destinations) sink.failsNext = true;
    if (then.includes('publish')) await publish().then(publish);
    if (then.includes('commit')) await job.engine.commit();
    if (then.includes('crash')) job = await job.crash().then(() => start());
  }
  await job.send(events.slice(position()));
  await job.engine.commit();
  await job.catchUp();
  await job.crash();
  const sorted = ({ rows }: LastingSink) => [...rows].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, row]) => plain(row));
  return { dir, live: Object.fromEntries(destinations.map(({ sink }) => [sink.name, sorted(sink)])) };
}

/** For each route, the first window to end after its latest event. */
function newestRows(events: ModelEvent[], hopping: Record<string, unknown>[]) {
  const counted = events.filter(({ speed }) => (speed ?? 0) > 20);
  return [...new Set(counted.map(({ route }) => route))].map((route) => {
    const latest = Math.max(...counted.filter((each) => each.route === route).map(({ t }) => t));
    const holding = hopping.filter((row) => row.route === route && Number(row.window_end) > latest);
    const [first] = holding.sort((a, b) => Number(a.window_start) - Number(b.window_start));
    return { route, start: Number(first.window_start), vehicles: Number(first.vehicles) };
  });
}

test('order, batch size, eviction, failed writes and restarts change no result', { timeout: 600_000 }, async () => {
  const pipeline = await pipelineOf(modelPipeline('model', NEWEST));
  const orders = fc
    .array(event, { minLength: 20, maxLength: 70 })
    .chain((events) => fc.tuple(fc.constant(events), fc.shuffledSubarray(events, { minLength: events.length })));
  const property = fc.asyncProperty(
    orders,
    plan,
    fc.array(event, { maxLength: 5 }),
    async ([events, shuffled], how, lost) => {
      const { dir, live } = await play(shuffled, how, pipeline, lost);
      const accepted = events.filter(isAccepted);
      const expected = modelViews(accepted);
      for (const [view, rows] of Object.entries(expected)) expectSameRows(live[view], rows);
      expectSameRows(live.newest, newestRows(accepted, expected.hopping));

      // History adds the same doubles in another order and grouping, and must agree to the last bit.
      for (const view of ['minute', 'hopping', 'present', 'daily']) {
        expect(new Set(await queryLake(dir, `FROM ${view}`))).toEqual(new Set(live[view]));
      }
      const stored = await queryLake(
        dir,
        'SELECT _offset FROM events UNION ALL SELECT _offset FROM rejected ORDER BY 1',
      );
      expect(stored.map(({ _offset }) => _offset)).toEqual([...events.keys()]);
    },
  );
  await fc.assert(property, { seed: 20_261_220, numRuns: Number(process.env.PROPERTY_RUNS ?? 15), endOnFailure: true });
});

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
