import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { overdueIn, type Mark } from '../../src/live/mark.js';
import type { Replacement, Sink } from '../../src/live/sink.js';
import { mergeRanges } from '../../src/pipeline/ranges.js';
import { Due } from '../../src/stream/publish/due.js';
import { openEngine, pipelineOf } from '../support/engine.js';
import { tempDir } from '../support/files.js';

const YAML = `name: fair
fields: { event_time: timestamp, id: integer }
views: { v: { window: 1m, by: [id], measures: { n: count(*) } } }`;
const START = Date.UTC(2024, 4, 1, 12);
const minuteOf = (timeMs: unknown) => (Number(timeMs) - START) / 60_000;
const fleet = (minute: number, size: number) =>
  Array.from({ length: size }, (_, id) => ({ event_time: START + minute * 60_000, id }));

/** A job whose sink notes the windows of each write. */
async function watchedJob() {
  const state = {
    writes: [] as number[][],
    mark: undefined as string | undefined,
    stall: Promise.resolve(),
    warnings: [] as string[],
  };
  const sink: Sink = {
    name: 'watched',
    dropsRanges: true,
    marks: { load: async () => state.mark, save: async (mark) => void (state.mark = mark), forget: async () => {} },
    open: async () => {},
    identify: async () => '',
    async replace({ rows }: Replacement) {
      await state.stall;
      state.writes.push([
        ...new Set([...rows.chunks()].flatMap((chunk) => chunk.column('window_start').map(minuteOf))),
      ]);
    },
  };
  const pipeline = await pipelineOf(YAML);
  const log = {
    info: () => {},
    error: () => {},
    warn: (_details: object, message: string) => void state.warnings.push(message),
  };
  const job = await openEngine(tempDir(), pipeline, () => [{ view: pipeline.views[0], sink }], log);
  await job.catchUp();
  const round = async (events: object[]) => {
    await job.send(events);
    await job.engine.publish();
    await job.settled();
  };
  return { ...job, state, round };
}

test('under traffic that never stops, every write has the newest window, and a flood of late ones holds up none that just closed', async () => {
  const { round, state } = await watchedJob();
  // Large windows bring a write down to its fewest slots.
  for (let warm = 0; warm < 2; warm++) await round(fleet(100, 26_000));
  state.writes.length = 0;
  await round([
    ...[10, 11, 12, 13, 14, 15].flatMap((minute) => fleet(minute, 9000)),
    ...fleet(100, 9000),
    ...fleet(101, 9000),
  ]);
  for (let more = 0; more < 6; more++) await round(fleet(101, 26_000));

  expect(state.writes[0].toSorted((a, b) => a - b)).toEqual([15, 100, 101]);
  expect(state.writes.filter((windows) => !windows.includes(101))).toEqual([]);
  expect(new Set(state.writes.flat())).toEqual(new Set([10, 11, 12, 13, 14, 15, 100, 101]));
});

test('a sink that cannot keep up is named in the log, has a wait, and its mark tells readers', async () => {
  const { round, send, engine, state, catchUp } = await watchedJob();
  await round(fleet(0, 1));
  let release = () => {};
  state.stall = new Promise((resolve) => (release = resolve));
  onTestFinished(() => release());
  await send(fleet(1, 1));
  await engine.publish();
  await vi.waitFor(() => expect(JSON.parse(state.mark!).unsure.at(-1).toMs).toBe(START + 120_000));
  expect(overdueIn(JSON.parse(state.mark!) as Mark)).toEqual([]);

  const [now, wall] = [performance.now.bind(performance), Date.now];
  vi.spyOn(performance, 'now').mockImplementation(() => now() + 20_000);
  vi.spyOn(Date, 'now').mockImplementation(() => wall() + 20_000);
  onTestFinished(() => void vi.restoreAllMocks());
  await engine.publish();
  expect(engine.feeds[0].waitMs).toBeGreaterThanOrEqual(20_000);
  expect(state.warnings).toEqual([expect.stringContaining('watched is not keeping up')]);
  expect(overdueIn(JSON.parse(state.mark!) as Mark).at(-1)?.toMs).toBe(START + 120_000);

  release();
  await catchUp();
  expect(engine.feeds[0].waitMs).toBe(0);
  expect(overdueIn(JSON.parse(state.mark!) as Mark)).toEqual([]);
});

test('what is due equals a plain table of instants', () => {
  const ranges = fc
    .array(fc.tuple(fc.nat(30), fc.nat(8)), { maxLength: 4 })
    .map((pairs) => mergeRanges(pairs.map(([fromMs, length]) => ({ fromMs, toMs: fromMs + length }))));
  const step = fc.record({
    name: fc.constantFrom('add', 'add', 'remove', 'widen'),
    ranges,
    since: fc.nat(3),
    sweeps: fc.boolean(),
    dueAt: fc.nat(3),
  });
  const instants = ({ fromMs, toMs }: { fromMs: number; toMs: number }) =>
    Array.from({ length: toMs - fromMs }, (_, at) => fromMs + at);
  const property = fc.property(fc.array(step), (steps) => {
    const [due, table] = [new Due(), new Map<number, { since: number; sweeps: boolean; dueAt: number }>()];
    for (const { name, ranges, since, sweeps, dueAt } of steps) {
      if (name === 'add') due.add(ranges, since, { sweeps, dueAt });
      else due[name](ranges);
      for (const at of ranges.flatMap(instants)) {
        const old = table.get(at);
        if (name === 'remove') table.delete(at);
        else if (name === 'widen' && old) old.since = 0;
        else if (name === 'add')
          table.set(at, {
            since: Math.min(since, old?.since ?? 9),
            sweeps: sweeps || !!old?.sweeps,
            dueAt: Math.min(dueAt, old?.dueAt ?? 9),
          });
      }
    }
    const found = due.ranges.flatMap(({ fromMs, toMs, ...terms }) =>
      instants({ fromMs, toMs }).map((at) => [at, terms]),
    );
    expect(found).toEqual([...table].sort(([a], [b]) => a - b));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
