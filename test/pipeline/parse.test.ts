import { expect, test } from 'vitest';
import { bundledPipelines, loadPipeline } from '../../src/run/load-pipeline.js';
import { pipelineOf } from '../support/engine.js';

const START = `name: buses
fields:
  event_time: timestamp
  route: text
  speed: double
`;
const view = (...lines: string[]) => `${START}views:\n  v:\n${lines.map((line) => `    ${line}\n`).join('')}`;
const measure = (text: string) => view('window: 1m', 'measures:', `  m: ${text}`);
const output = (text: string) =>
  `${view('window: 1m', 'by: [route]', 'measures: { n: count(*) }')}outputs:\n  o: ${text}\n`;

test.each([
  ['', /^test.yaml:1:1: the file: expected object/],
  ['name: a\nfields:\n  a: text\n b: text', /^test.yaml:4:1: .*indentation/],
  [`${START}  speed: text`, /:6:3: .*Rename or remove/],
  [`${START}veiws: {}`, /:6:1: veiws: unknown key "veiws". Did you mean "views"\?/],
  ['fields: {}', /name: is missing/],
  [`${START}timezone: Texas`, /:6:1: timezone: expected a time zone/],
  [`${START}  fuel: doubel`, /:6:3: fields.fuel: .*Did you mean "double"/],
  [`${START}  fuel: { type: double, mni: 0 }`, /:6:25: .*Did you mean "min"/],
  [`${START}  fuel: { type: float }`, /fields.fuel.type: .*Choose from: text, double/],
  [`${START}  fuel: { type: text, max: 3 }`, /only a number has a max/],
  [`${START}  fuel: { type: double, min: 4, max: 3 }`, /larger than max/],
  [`${START}  my field: text`, /:6:3: .*a name starts with a letter/],
  [`${START}  Speed: text`, /:6:3: .*is taken/],
  [`${START}  seen: { type: timestamp, format: 'yyyy-qq' }`, /"qq" is not a part of a time/],
  [`${START}derive:\n  kmh: sped * 3.6`, /:7:3: derive.kmh: there is no field "sped" here. Did you mean "speed"/],
  [`${START}derive:\n  kmh: speed *`, /:7:3: .*not an SQL expression/],
  [`${START}derive:\n  a: 1) FROM t; SELECT (1`, /not an SQL expression/],
  [`${START}derive:\n  a: speed AS b`, /:7:3: derive.a: /],
  [`${START}derive:\n  a: route * 2`, /:7:3: derive.a: No function matches/],
  [`${START}derive:\n  a: avg(speed)`, /cannot aggregate/],
  [`${START}derive:\n  a: random()`, /on a replay/],
  [`${START}derive:\n  a: now()`, /on a replay/],
  [`${START}derive:\n  a: current_date`, /on a replay/],
  [`${START}derive:\n  a: (select 1)`, /subquery/],
  [`${START}derive:\n  a: list_value(speed)`, /gives a DOUBLE\[\]/],
  [`${START}dedupe: [route]`, /must include event_time/],
  [view('window: 60'), /:8:5: views.v.window: expected a duration/],
  [view('window: 1 minute'), /:8:5: views.v.window: expected a duration/],
  [view('window: { size: 10s, evry: 5s }'), /Did you mean "every"/],
  [view('window: { size: 10s, every: 1m }'), /longer than "size"/],
  [view('window: { size: 1d, every: 1s }'), /too many steps/],
  [view('by: [route]'), /:7:3: views.v: needs either a window or a geofence/],
  [view('window: 1m', 'by: [rout]'), /:9:10: .*Did you mean "route"/],
  [view('window: 1m', 'where: speed'), /:9:5: .*Write a condition/],
  [view('window: 1m', 'by: [route]', 'measures: { route: count(*) }'), /"route" is taken/],
  [
    view(
      'geofence: { entity: route, position: [route, speed], places: [{ name: a, latitude: 1, longitude: 1, radius_km: 1 }] }',
    ),
    /Make it a double/,
  ],
  [measure('average(speed)'), /:10:7: .*"average" is not a measure/],
  [measure('avg(route)'), /needs a number/],
  [measure('sum(speed) / count(speed)'), /one aggregate/],
  [measure('sum(distinct speed)'), /only count/],
  [measure('percentile(speed)'), /percentile\(x, 0.85\)/],
  [output('{ from: w, kafka: t }'), /no view "w"/],
  [output('{ from: v }'), /exactly one of/],
  [output('{ from: v, kafka: t, key: [window_start] }'), /lacks route/],
  [output('{ from: events, cassandra: a.b }'), /key: is missing/],
])('a mistake is reported with its place and a way out: %#', async (text, message) => {
  await expect(pipelineOf(text)).rejects.toMatchObject({ code: 'pipeline', message: expect.stringMatching(message) });
});

test('types follow from expressions, and event_time is the record time unless declared', async () => {
  const pipeline = await pipelineOf(`name: a
fields: { seats: integer }
derive: { half: seats / 2, twice: seats * 2, big: "half > 10 -- a comment", day: event_time::date }
views:
  v: { window: 1d, measures: { s: sum(seats), p: "percentile(seats, 85)", l: last(day) } }`);
  expect(pipeline.fields[0]).toEqual({ name: 'event_time', type: 'timestamp', required: true });
  expect(pipeline.derived.map(({ type }) => type)).toEqual(['double', 'integer', 'boolean', 'text']);
  expect(pipeline.views[0]).toMatchObject({
    measures: [{ type: 'integer' }, { type: 'double', fraction: 0.85 }, { type: 'text' }],
  });
});

test('the bundled pipelines load by name', async () => {
  expect(bundledPipelines()).toEqual(['fleet', 'meters', 'speed', 'traffic', 'transit', 'weather']);
  for (const name of bundledPipelines()) expect((await loadPipeline(name)).name).toBe(name);
  await expect(loadPipeline('trafic')).rejects.toThrow('Did you mean "traffic"');
});
