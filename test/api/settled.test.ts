import { expect, test } from 'vitest';
import { SettledWindows } from '../../src/api/data/settled.js';
import { listDataFiles } from '../../src/lake/iceberg/files.js';
import { openLake } from '../../src/lake/lake.js';
import type { WindowView } from '../../src/pipeline/views/window/model.js';
import { servedJob } from '../support/api.js';

const YAML =
  'name: tiny\nfields: { event_time: timestamp }\nviews: { minute: { window: 1m, measures: { n: count(*) } } }';
const minuteMs = (minute: number) => Date.UTC(2024, 0, 1, 0, minute);
const at = (...minutes: number[]) => minutes.map((minute) => ({ event_time: minuteMs(minute) }));

test('windows are read again only from the first that an event, committed or not, may have changed', async () => {
  const { live, lakeDir, pipeline, commit, publish } = await servedJob(YAML);
  const settled = new SettledWindows();
  const read = async () => {
    const [lake, coverage] = [await openLake(lakeDir, pipeline), (await live.mark('minute'))!];
    const reading = {
      view: pipeline.views[0] as WindowView,
      lake: { ...lake, files: await listDataFiles(lake.events) },
      coverage,
    };
    let readFrom: number | undefined;
    const read: typeof live.rows = (view, range) => {
      readFrom = (range!.fromMs - minuteMs(0)) / 60_000;
      return live.rows(view, range);
    };
    const rows = await settled.read({ rows: read }, reading, { fromMs: minuteMs(0), toMs: minuteMs(4) });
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
