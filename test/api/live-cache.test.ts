import { expect, test } from 'vitest';
import { LakeReader } from '../../src/api/data/lake-reader.js';
import { LiveCache } from '../../src/api/data/live-cache.js';
import { timedViews } from '../../src/pipeline/views/kinds.js';
import { servedJob } from '../support/api.js';

const YAML =
  'name: tiny\nfields: { event_time: timestamp }\nviews: { minute: { window: 1m, measures: { n: count(*) } } }';
const minuteMs = (minute: number) => Date.UTC(2024, 0, 1, 0, minute);
const at = (...minutes: number[]) => minutes.map((minute) => ({ event_time: minuteMs(minute) }));

test('windows are read again only from the first that an event, committed or not, may have changed', async () => {
  const { live, lakeDir, pipeline, commit, publish } = await servedJob(YAML);
  const cache = new LiveCache();
  const read = async () => {
    const [lake, mark] = [(await new LakeReader(lakeDir, pipeline).state())!, (await live.mark('minute'))!];
    const request = { view: timedViews(pipeline)[0], lake, mark };
    let readFrom: number | undefined;
    const read: typeof live.rows = (view, range) => {
      readFrom = (range!.fromMs - minuteMs(0)) / 60_000;
      return live.rows(view, range);
    };
    const rows = await cache.read({ rows: read, mark: (view) => live.mark(view) }, request, {
      fromMs: minuteMs(0),
      toMs: minuteMs(4),
    });
    return { readFrom, counts: rows.map(({ n }) => Number(n)) };
  };

  await commit(at(0, 1, 2, 3));
  expect(await read()).toEqual({ readFrom: 0, counts: [1, 1, 1, 1] });
  expect(await read()).toEqual({ readFrom: undefined, counts: [1, 1, 1, 1] });
  await publish(at(2));
  expect(await read()).toEqual({ readFrom: 2, counts: [1, 1, 2, 1] });
  await commit(at(1));
  expect(await read()).toEqual({ readFrom: 1, counts: [1, 2, 2, 1] });
  expect(await read()).toEqual({ readFrom: undefined, counts: [1, 2, 2, 1] });
});
