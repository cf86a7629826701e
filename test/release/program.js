// A user's program, written against the release's library and routes. It prints every answer that it gets, as JSON.
// What depends on the clock or on how files are packed is printed as its type.
/* global AbortController, AbortSignal, Buffer, fetch */
import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError, query, queryArrow, stream } from 'fleetlake';

const [pipeline, csv, cassandraAddress] = process.argv.slice(2);
const [lake, cassandra] = ['lake', [cassandraAddress]];
const answers = {};

const keyed = (names) => Object.fromEntries(names.map((name) => [name, true]));
const typesOf = (row, varies) =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [name, varies.test(name) ? typeof value : value]));
const failure = (promise) =>
  promise.then(
    () => 'no error',
    (error) => (error instanceof FleetlakeError ? { code: error.code, retryable: error.retryable } : error.name),
  );

answers.load = await stream(pipeline, { lake, input: [csv], cassandra });
answers.loadAgain = await stream(pipeline, { lake, input: [csv], cassandra });
const loadedAt = new Date();

const top = 'SELECT route_id, max(speed) AS top FROM events WHERE speed > $over GROUP BY ALL ORDER BY ALL';
answers.top = await query(lake, top, { params: { over: 25 } });
answers.events = await query(lake, 'SELECT * EXCLUDE (_source) FROM events ORDER BY _offset LIMIT 3');
answers.rejected = await query(lake, 'SELECT _offset, reason FROM rejected ORDER BY 1');
answers.values = await query(
  lake,
  `SET TimeZone = 'UTC'; SELECT $text AS a, $big AS b, $flag AS c, $time AS d, [1] AS e`,
  {
    params: { text: "it's", big: 2n ** 60n, flag: true, time: new Date(0) },
  },
);
for (const view of ['speed_1m', 'traffic_30s', 'traffic_daily', 'near_capitol']) {
  answers[view] = await query(lake, `FROM ${view} ORDER BY ALL LIMIT 50`);
}
const table = await queryArrow(lake, 'FROM speed_1m ORDER BY ALL');
answers.arrow = { rows: table.numRows, fields: table.schema.fields.map(String), first: String(table.get(0)) };
answers.failures = [
  await failure(query(lake, 'SELECT nothing FROM events')),
  await failure(query('nowhere', 'FROM events')),
  await failure(query(lake, 'FROM events', { signal: AbortSignal.abort() })),
  await failure(stream('nowhere.yaml')),
  await failure(stream(pipeline, { lake, input: ['nowhere.csv'] })),
];

const stop = new AbortController();
let job;
const url = await new Promise((resolve, reject) => {
  const note = (details) => details.url && resolve(details.url.replace(/\/$/, ''));
  const log = { info: note, warn: note, error: note };
  job = stream(pipeline, { lake, cassandra, port: 0, signal: stop.signal, log });
  job.catch(reject);
});

async function call(path, body) {
  const response = await fetch(url + path, body && { method: 'POST', body: JSON.stringify(body) });
  const type = response.headers.get('content-type').split(';')[0];
  const bytes = Buffer.from(await response.arrayBuffer());
  const reply = type === 'application/json' ? typesOf(JSON.parse(bytes), /^error$/) : bytes.toString();
  return { status: response.status, type, reply };
}

const bus = { vehicle_id: 'new', route_id: '1', speed: 10, latitude: 30.275587, longitude: -97.742558 };
const posted = [{ ...bus, timestamp: '2017-03-21T10:30:00-05:00' }, bus];
while ((await call('/api/v1/health')).reply.rows[0].state !== 'running') await sleep(100);
answers.post = await call('/api/v1/events', posted);
answers.asOf = await query(lake, 'SELECT count(*) AS n FROM events', { asOf: loadedAt });

// The lake has the new event by now. Every view and the API's own picture of the lake follow it a moment later.
async function hasSettled() {
  const [health] = (await call('/api/v1/health')).reply.rows;
  if (health.lake_events <= answers.load.events || health.lake_rejected <= answers.load.rejected) return false;
  for (const view of ['speed_1m', 'traffic_30s', 'traffic_daily', 'near_capitol']) {
    const { rows, sources } = (await call(`/api/v1/views/${view}/live`)).reply;
    const isNew = (row) => (row.window_end ?? row.event_time + 1) > health.newest_event_time;
    if (sources.live !== 'ok' || !rows.some(isNew)) return false;
  }
  return true;
}
while (!(await hasSettled())) await sleep(100);

const morning = `from=${Date.UTC(2017, 2, 21, 11)}&to=${Date.UTC(2017, 2, 21, 14)}`;
for (const path of [
  'pipeline',
  'positions',
  'positions?within=20m&key.route_id=1',
  'views/speed_1m/live',
  'views/speed_1m/live?closed=true&within=20m',
  'views/traffic_30s/live?within=20m',
  'views/traffic_daily/live?limit=5',
  'views/near_capitol/live',
  'views/speed_1m/series?last=1h&key.route_id=1&key.route_id=7',
  `views/speed_1m/series?${morning}&bucket=1h&by=`,
  `views/speed_1m/series?${morning}&points=10&measure=max_speed&by=direction&key.direction=(none)`,
  `views/traffic_30s/series?${morning}&bucket=30m&by=vehicle_type&combine=exact`,
  `views/traffic_30s/series?${morning}&bucket=30m&key.route_id=1&combine=peak`,
  `views/speed_1m/ranking?${morning}&by=route_id&order=asc&min_count=20&limit=10`,
  'views/speed_1m/week?last=1d&measure=events',
  'views/speed_1m/keys/direction?last=1d',
  'views/near_capitol/keys/place',
  'views/near_capitol/series',
  'views/nothing/live',
  'views/speed_1m/series?bucket=soon',
]) {
  answers[path] = await call(`/api/v1/${path}`);
}

const sql = 'SELECT min(event_time) AS first, count(*) AS n FROM events';
answers.sql = await call('/api/v1/sql', { sql });
answers.sqlTruncated = await call('/api/v1/sql', { sql: 'FROM traffic_daily ORDER BY ALL', max_rows: 2 });
answers.sqlRefused = await call('/api/v1/sql', { sql: 'SELEC 1' });
answers.sqlArrow = typesOf(await call('/api/v1/sql', { sql, format: 'arrow' }), /reply/);
answers.healthz = await call('/healthz');
for (const path of ['/', '/assets/page.js', '/assets/page.css', '/assets/icon.svg']) {
  answers[path] = typesOf(await call(path), /reply/);
}

const VARIES = /second|_bytes|_files|_ms|^time$/;
const steady = ({ sinks, ...rest }) => ({
  ...typesOf(rest, VARIES),
  sinks: Object.fromEntries(sinks.map((sink) => [sink.sink, typesOf(sink, VARIES)])),
});
const health = (await call('/api/v1/health')).reply;
answers.health = steady({ ...health, rows: [typesOf(health.rows[0], VARIES)] });
answers.metrics = keyed((await call('/metrics')).reply.match(/^# TYPE .*|^fleetlake_\S+/gm));
answers.openapi = keyed(
  Object.entries((await call('/api/v1/openapi.json')).reply.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [] }]) => [
      `${method} ${path}`,
      ...parameters.map(({ name }) => `${method} ${path} ${name}`),
    ]),
  ),
);

let pushed = '';
for await (const chunk of (await fetch(`${url}/api/v1/updates`)).body) {
  const data = /event: update\ndata: (.*)\n\n/.exec((pushed += Buffer.from(chunk)))?.[1];
  if (!data) continue;
  const update = JSON.parse(data);
  answers.update = steady({ ...update, health: typesOf(update.health, VARIES) });
  break;
}

stop.abort();
answers.job = await job;
process.stdout.write(JSON.stringify(answers));
