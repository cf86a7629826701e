import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { query, stream } from '../../src/index.js';
import { proposePipeline } from '../../src/init/init.js';
import { fileSample, type SampleSpelling } from '../../src/init/sample.js';
import type { Pipeline } from '../../src/pipeline/model.js';
import { tempDir } from '../support/files.js';

async function init(lines: (string | object)[], options: SampleSpelling & { time?: string; timezone?: string } = {}) {
  const dir = tempDir();
  const [input, yaml, lake] = ['sample', 'sample.yaml', 'lake'].map((name) => join(dir, name));
  writeFileSync(input, lines.map((line) => `${typeof line === 'string' ? line : JSON.stringify(line)}\n`).join(''));
  const sample = await fileSample(input, { dateOrder: options.dateOrder, decimal: options.decimal });
  const { pipeline, notes } = await proposePipeline(sample, { ...options, name: 'sample', schema: 'schema.json' });
  writeFileSync(yaml, pipeline.text);
  /** Loads the sample with the pipeline, which must reject nothing. */
  async function load(sql = 'SELECT * EXCLUDE (_source, _partition, _offset) FROM events ORDER BY _offset') {
    expect(await stream(yaml, { input: [input], lake })).toMatchObject({ rejected: 0 });
    return query(lake, sql);
  }
  return { pipeline, notes: notes.join('\n'), load };
}

const types = ({ fields }: Pipeline) => Object.fromEntries(fields.map(({ name, type }) => [name, type]));
const AT = '2024-05-01T12:00:00Z';
const STORED = '2024-05-01T12:00:00.000Z';

describe('fields', () => {
  it('reads nested JSON under short names', async () => {
    const { pipeline, load } = await init([
      { device: { id: 7, on: true }, meta: { ts: 1714564800000 }, gps: null, engine: { temp: 90 }, tags: ['a'] },
      { device: { ID: 8 }, meta: { ts: 1714564801000 }, gps: { coordinates: [-0.1, 51.5] }, cabin: { temp: '21.5' } },
    ]);
    expect(await load()).toMatchObject([
      { event_time: STORED, device_id: '7', on_value: true, engine_temp: 90, tags: '["a"]', latitude: null },
      { device_id: '8', cabin_temp: 21.5, latitude: 51.5, longitude: -0.1 },
    ]);
    expect(pipeline.fields).toHaveLength(8);
  });

  it('gives odd headers valid names that are unique and no keywords', async () => {
    const header = `Time,Speed (km/h),speed km h,order,2nd axle,Température °C,速度,"a: ""b"", #c",events,null,_offset,${'x'.repeat(60)},dup,DUP`;
    const { pipeline, notes, load } = await init([header, `${AT},1,2,3,4,5,6,7,8,9,10,11,12,13`]);
    const names = ['speed_km_h', 'speed_km_h_2', 'order_value', 'n2nd_axle', 'temperature_c', 'column6', 'a_b_no_c'];
    names.push('events_2', 'null_value', 'offset_value', 'x'.repeat(40));
    expect(Object.keys(types(pipeline)).slice(1)).toEqual(names);
    const unquoted = Object.keys(types(pipeline)).slice(1).join(', ');
    expect(Object.values((await load(`SELECT ${unquoted} FROM events`))[0])).toEqual([
      1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11,
    ]);
    expect(notes).toContain('Several columns are named "dup"');
  });

  it('keeps ids as text, and makes whole numbers doubles', async () => {
    const { pipeline } = await init([
      'time,vehicleid,route,x,y,z,humid,load,gust,empty',
      `${AT},1,10,007,356938035643809,12345678901234567890,40,3,NA,`,
      `${AT},2,11,123,356938035643810,1,41,,NA,`,
    ]);
    expect(types(pipeline)).toEqual({
      ...{ event_time: 'timestamp', vehicleid: 'text', route: 'text', x: 'text', y: 'text', z: 'text' },
      ...{ humid: 'double', load: 'double', gust: 'double', empty: 'text' },
    });
  });

  it('loses no event to a placeholder in a number column', async () => {
    const { load } = await init(['time,speed,rpm', `${AT},12.5,NA`, `${AT},N/A,800`, `${AT},-,`]);
    expect(await load('SELECT avg_speed, avg_rpm, events FROM speed_1m')).toEqual([
      { avg_speed: 12.5, avg_rpm: 800, events: 3 },
    ]);
  });

  it('reads decimal commas, in a table and in JSON', async () => {
    const table = await init(['Zeit;Wert', '01.05.2024 14:00;1.234,5', '01.05.2024 14:01;2,25'], {
      timezone: 'Europe/Berlin',
    });
    expect(await table.load()).toMatchObject([{ event_time: STORED, wert: 1234.5 }, { wert: 2.25 }]);
    expect(await (await init([{ time: AT, level: '2,25' }])).load()).toMatchObject([{ level: 2.25 }]);
  });

  it('asks when 1,234 could be either', async () => {
    const lines = ['time;kwh', `${AT};1,234`];
    await expect(init(lines)).rejects.toThrow(/"1,234" in kwh .* --decimal/);
    expect(await (await init(lines, { decimal: '.' })).load()).toMatchObject([{ kwh: 1234 }]);
  });

  it('numbers the columns of a file with no header', async () => {
    const { load } = await init(['1714564800\tCardiff\t7.5', '1714564801\tLondon\t8']);
    expect((await load())[0]).toEqual({ event_time: STORED, column2: 'Cardiff', column3: 7.5 });
  });
});

describe('event time', () => {
  it.each(['1714564800', '20240501120000', '202405011200', '"May 1, 2024 12:00 PM"', '01/May/2024:14:00:00 +0200'])(
    'reads %s',
    async (time) => {
      expect(await (await init(['stamp,x', `${time},1.5`])).load()).toEqual([{ event_time: STORED, x: 1.5 }]);
    },
  );

  it('takes the likeliest of several, says so, and can be told', async () => {
    const lines = [
      'order_id,built,received_at,gps_time',
      `1714564800,2020-01-01,2024-05-01 12:00:09,2024-05-01 12:00:00`,
    ];
    const { pipeline, notes } = await init(lines);
    expect(pipeline.fields[0].from).toBe('gps_time');
    expect(types(pipeline)).toMatchObject({ order_id: 'text', built: 'timestamp', received_at: 'timestamp' });
    expect(notes).toMatch(/To use built or received_at instead.*\n.*no offset/);
    expect((await init(lines, { time: 'Received At' })).pipeline.fields[0].from).toBe('received_at');
    await expect(init(lines, { time: 'gps_tim' })).rejects.toThrow('Did you mean "gps_time"?');
  });

  it('never guesses the order of day and month', async () => {
    const lines = ['time,x', '01/05/2024 12:00,1'];
    await expect(init(lines)).rejects.toThrow(/"01\/05\/2024 12:00" in time .* --date-order/);
    expect(await (await init(lines, { dateOrder: 'dmy' })).load()).toMatchObject([{ event_time: STORED }]);
    expect((await init([...lines, '01/13/2024 12:00,1'])).pipeline.source.dateOrder).toBe('mdy');
    expect((await init(['time,x', '05/05/2024 12:00,1'])).pipeline.source.dateOrder).toBeUndefined();
  });

  it('goes by day when the date and the time are apart, and says how to join them', async () => {
    const { pipeline, notes } = await init(['Date,Time,speed', '2024-05-01,12:00:00,50']);
    expect(pipeline.views.map(({ name }) => name)).toEqual(['speed_1d']);
    expect(notes).toContain(`COPY (SELECT "Date" || ' ' || "Time" AS event_time`);
  });

  it('says what to do about a file with none', async () => {
    await expect(init(['city,usage', 'Cardiff,7'])).rejects.toThrow(/no column with the time.*Add a column/);
    await expect(init(['time,x', '12.5,7'])).rejects.toThrow('time holds "12.5"');
    await expect(init(['year,month,day,x', '2024,5,1,7'])).rejects.toThrow('make_timestamp("year"::INT');
  });

  it('reports what the pipeline would reject, and writes none that rejects everything', async () => {
    expect((await init(['time,x', `${AT},1`, ',2'])).notes).toContain('1 of the 2 records will be rejected');
    await expect(init(['time,x', '2999-01-01 00:00:00,1'])).rejects.toThrow(/Every record.*ahead of the clock/);
  });
});

it('fits the window to how often readings come', async () => {
  const readings = [0, 1, 2, 3].map((n) => ({ meter: 7, kwh: n, time: 1714564800 + n * 900 }));
  const { pipeline, load } = await init(readings);
  expect(pipeline.views.map(({ name }) => name)).toEqual(['summary_1h', 'summary_1d']);
  expect(await load('FROM summary_1h')).toMatchObject([{ meter: '7', sum_kwh: 6, events: 4 }]);
});
