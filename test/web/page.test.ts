import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { startServer, type ServerOptions } from '../../src/api/server.js';
import { silentLog } from '../../src/base/log.js';
import { austinInBothStores, meanSpeed, servedJob, startApi } from '../support/api.js';
import { startCli } from '../support/cli.js';
import { batchOf, pipelineOf } from '../support/engine.js';
import { hasShared, ROOT, tempDir } from '../support/files.js';
import { hasChromium, rowsOf, sees, seesCount, seesRows, sharedBrowser } from './browser.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const NOON_MS = Date.parse('2017-03-21T12:00:00Z');
const LEGEND = '.u-series:not(:first-child)';
const bundled = (name: string) => readFileSync(join(ROOT, `pipelines/${name}.yaml`), 'utf8');
const counts = (view: string) => `[data-view=${view}] tbody tr`;
const has = (text: string) => expect.stringContaining(text);

function vehicle(vehicleId: string, routeId: string, speed: number, more: object = {}) {
  const timestamp = '2017-03-21 12:00:05';
  return {
    vehicleId,
    routeId,
    speed,
    vehicleType: 'Large Truck',
    latitude: 33.9,
    longitude: -95.5,
    timestamp,
    ...more,
  };
}

async function seesFigures(page: Page, figures: Record<string, string>) {
  const starts = Object.entries(figures).map(([name, value]) => has(`${name}|${value}|`));
  await seesRows(page, 'li.figure', starts);
}

async function popupOf(page: Page, name: string) {
  await page.getByLabel('Find on the map').fill(name);
  await page.keyboard.press('Enter');
  await page.locator('.leaflet-popup').waitFor();
  return rowsOf(page, '.leaflet-popup dl div');
}

async function runSql(page: Page, sql: string) {
  await page.getByLabel('Query').fill(sql);
  await page.keyboard.press('Control+Enter');
}

const expectNoMarkup = (page: Page) => seesCount(page, 'main img', 0);

describe.skipIf(!hasChromium)('the page', () => {
  const open = sharedBrowser();

  test.each([
    { name: 'traffic', daily: '1', inside: [MARKUP] },
    { name: 'fleet', daily: '2', inside: [MARKUP, 'b'] },
  ])('$name: speeds, counts, geofence and map, with names as text', async ({ name, daily, inside }) => {
    const job = await servedJob(bundled(name));
    await job.commit([
      vehicle(MARKUP, 'Route-37', 40),
      vehicle(MARKUP, 'Route-37', 61, { timestamp: '2017-03-21 12:00:06' }),
      vehicle('b', MARKUP, 80, { vehicleType: MARKUP, latitude: 34 }),
      vehicle('lost', MARKUP, 90, { vehicleType: MARKUP, latitude: 0, longitude: 0 }),
    ]);
    const page = await open(job.api.url);
    await seesFigures(page, { [MARKUP]: '85.0', 'Route-37': '50.5' });
    await sees(page, '.overall strong', ['67.8']);
    await seesRows(page, LEGEND, [`${MARKUP}|85`, 'Route-37|50.5']);
    await seesRows(page, '[data-view=traffic_daily] thead tr', [`Route id|Chart|${MARKUP}|Large Truck`]);
    for (const view of ['traffic_30s', 'traffic_daily'])
      await seesRows(page, counts(view), [`${MARKUP}|2|–`, `Route-37|–|${daily}`]);
    await sees(page, '.inside td:first-child', inside);
    await sees(page, '.place', [name === 'traffic' ? 'Point of interest' : 'Road closure']);
    await sees(page, '.map .note', [expect.stringMatching(/^2 on the map. 1 with no fix/)]);
    await sees(page, '.leaflet-control-scale-line', [expect.stringMatching(/^\d\d? km/), has('mi')]);
    expect(await popupOf(page, 'b')).toEqual(expect.arrayContaining([`Route id|${MARKUP}`, 'Speed|80']));
    expect(await rowsOf(page, '.health dl div')).toEqual(expect.arrayContaining(['Job|running', 'Events|4']));
    await runSql(page, `SELECT route_id AS "${MARKUP}", event_time, NULL AS n FROM events WHERE vehicle_id = 'b'`);
    await seesRows(page, '.sql tr', [`${MARKUP}|event_time|n`, `${MARKUP}|2017-03-21 12:00:05|NULL`]);
    await expectNoMarkup(page);

    await job.publish([vehicle('c', 'Route-37', 19)]);
    await seesFigures(page, { [MARKUP]: '85.0', 'Route-37': '40.0' });
    await seesRows(page, LEGEND, [`${MARKUP}|85`, 'Route-37|40']);
    await job.commit();
    await seesCount(page, '.sender', 3);
  });

  const bus = (id: string, route: string, speed: number) => ({
    id,
    vehicle: {
      timestamp: NOON_MS / 1000,
      trip: { route_id: route },
      position: { latitude: -27, longitude: 153, speed },
    },
  });
  const detection = (_: string, direction: string, speed: number) => ({
    event_type: 'vehicle_detected',
    direction,
    speed,
  });
  const wind = (_: string, geoZone: string, windSpeed: number) => ({ geoZone, windSpeed });

  test.each([
    { name: 'transit', message: bus, view: 'vehicles_5m', first: '54.0', second: '18.0', maps: 1 },
    { name: 'speed', message: detection, view: 'speed_1m', first: '15.0', second: '5.0', maps: 0 },
    { name: 'weather', message: wind, view: 'wind_10s', first: '15.0', second: '5.0', maps: 0 },
  ])('$name: averages and counts, pushed', async ({ name, message, view, first, second, maps }) => {
    const job = await servedJob(bundled(name));
    // Two of these pipelines take an event's time from its record.
    const send = (messages: object[], offset: number) => {
      const batch = batchOf(messages, offset);
      batch.messages.timesMs.fill(NOON_MS);
      return job.engine.ingest(batch);
    };
    await send([message('a', MARKUP, 10), message('b', MARKUP, 20)], 0);
    await job.commit();
    const page = await open(job.api.url);
    await seesFigures(page, { [MARKUP]: first });
    await seesRows(page, counts(view), [`${MARKUP}|2`]);
    await sees(page, `${LEGEND} .u-label`, [MARKUP]);
    await seesCount(page, '.sender', 2 * maps);
    await seesCount(page, '.map', maps);
    await send([message('c', 'north', 5)], 2);
    await job.catchUp();
    await seesFigures(page, { [MARKUP]: first, north: second });
    await expectNoMarkup(page);
  });

  test('meters: usage by city on the map, at the address that takes readings', async () => {
    const job = startCli(['stream', 'meters', '--lake', tempDir(), '--port', '0', '--no-simulate']);
    const url = await job.url();
    const send = async (body: string) => expect((await fetch(url, { method: 'POST', body })).ok).toBe(true);
    const page = await open(url);
    await sees(page, '#status', ['Waiting for events']);
    await send(`London,1,10.5\nLondon,2,20\n${MARKUP},3,7`);
    await seesFigures(page, { [MARKUP]: '7', London: '30.5' });
    await seesRows(page, counts('usage_5s'), [`${MARKUP}|1`, 'London|2']);
    await send('Glasgow,4,12');
    await sees(page, '.leaflet-tooltip', ['London\n30.5', 'Glasgow\n12']);
    await sees(page, '#status', ['Live']);
    expect(await popupOf(page, 'London')).toEqual(expect.arrayContaining(['City|London', 'Usage|30.5', 'Readings|2']));
    await expectNoMarkup(page);
  });

  test.skipIf(!hasShared)('Austin: 2017 shows at once, in its own zone, and the range reaches back', async () => {
    const untilMs = Date.parse('2017-03-21T13:00:00Z');
    const { api, events } = await austinInBothStores(untilMs);
    const meanBefore = (endMs: number) => {
      const startMs = Math.floor(events.findLast(({ time }) => time < endMs)!.time / 60_000) * 60_000;
      return meanSpeed(events.filter(({ time }) => time >= startMs && time < endMs)).toFixed(1);
    };
    const page = await open(api.url);
    await sees(page, '.overall strong', [meanBefore(untilMs)]);
    await sees(page, '#clock', [expect.stringMatching(/2017-03-21 07:59:\d\d America\/Chicago/)]);
    await page.getByLabel('Lines').selectOption('');
    await seesRows(page, LEGEND, [`(all)|${meanBefore(untilMs)}`]);
    await page.getByLabel('Until').fill('2017-03-21T07:00');
    await seesRows(page, LEGEND, [`(all)|${meanBefore(untilMs - 3_600_000)}`]);
    await page.getByRole('button', { name: '1 h' }).click();
    await page.getByLabel('Earlier').click();
    await page.getByLabel('from 2017-03-21 05:00:00 to 2017-03-21 06:00:00').waitFor();

    const plot = page.locator('.u-over');
    await plot.dragTo(plot, { sourcePosition: { x: 50, y: 50 }, targetPosition: { x: 150, y: 50 } });
    await page.getByLabel(/from 2017-03-21 05:0[1-9]:00 to 2017-03-21 05:[12]/).waitFor();
    await page.getByRole('button', { name: 'All', exact: true }).click();
    await page.getByLabel(/to 2017-03-21 08:00:00/).waitFor();
  });

  test('300 groups fit a dark phone, can be searched, and updates add no nodes', async () => {
    const job = await servedJob(bundled('traffic'));
    const fleet = (extra: number) => Array.from({ length: 300 }, (_, n) => vehicle(`v${n}`, `R${n}`, n + extra));
    await job.commit(fleet(0));
    const page = await open(job.api.url, { viewport: { width: 360, height: 740 }, colorScheme: 'dark' });
    await seesCount(page, '.sender', 300);
    await seesRows(page, LEGEND, ['(all)|149.5']);
    await page.getByLabel('Lines').selectOption('By route id');
    await sees(page, '.history .note', [has('10 of 300 groups')]);
    expect(await page.locator('html').getAttribute('data-theme')).toBe('dark');
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    const nodes = await page.locator('*').count();
    await job.commit(fleet(2));
    await sees(page, '.overall strong', ['150.5']);
    await seesCount(page, '*', nodes);
    await page.getByLabel('Order').selectOption('Highest first');
    await sees(page, 'li.figure:first-child strong', ['300.0']);
    await page.getByLabel('Find a group').fill('r123');
    await seesFigures(page, { R123: '124.0' });
    await page.getByLabel('Only this route id').fill('R7');
    await page.keyboard.press('Enter');
    await seesRows(page, LEGEND, ['R7|8']);
  });

  async function serve(options: Pick<ServerOptions, 'pipeline' | 'lakeDir' | 'live'>, port = 0) {
    const { pipeline, lakeDir, live } = options;
    const server = await startServer({ pipeline, lakeDir, live, port, host: '127.0.0.1', log: silentLog });
    onTestFinished(() => server.close());
    return { ...server, port: Number(new URL(server.url).port) };
  }

  test('says that it is stale, reconnects, and follows a change of pipeline', async () => {
    const job = await servedJob(bundled('traffic'));
    await job.commit([vehicle('a', 'R', 40)]);
    const first = await serve(job);
    const page = await open(first.url);
    await seesFigures(page, { R: '40.0' });
    await first.close();
    await sees(page, '#status', ['Reconnecting']);
    await sees(page, '#banner', [has('stale')]);
    await job.commit([vehicle('a', 'R', 60)]);
    const second = await serve(job, first.port);
    await seesFigures(page, { R: '50.0' });
    await sees(page, '#banner', ['']);
    await second.close();
    await serve({ pipeline: await pipelineOf(bundled('weather')), lakeDir: tempDir() }, first.port);
    // The reload may interrupt a look at the page, which is then repeated.
    await sees(page, 'h1', ['weather']);
  });

  test('names a sink that cannot keep up', async () => {
    const sinks = [{ name: 'kafka:slow', isCaughtUp: false, lastWriteMs: 900, waitMs: 40_000 }];
    const figures = { events: 0, rejected: 0, duplicates: 0, late: 0, eventsPerSecond: 0, lag: {}, sinks };
    const pipeline = await pipelineOf(bundled('traffic'));
    const { url } = await startApi({ pipeline, lakeDir: tempDir(), status: () => ({ state: 'running', ...figures }) });
    const page = await open(url);
    await sees(page, '#banner', [has('kafka:slow cannot keep up')]);
    await seesRows(page, '.health tbody tr', ['kafka:slow|overdue|900|40']);
  });

  test('with no lake it says so, and a failed request is explained and tried again', async () => {
    const { url } = await startApi({ pipeline: await pipelineOf(bundled('traffic')), lakeDir: tempDir() });
    const page = await open(url);
    await sees(page, '#status', ['No job is running']);
    await sees(page, '.figures .empty', ['No events yet.']);
    await sees(page, '.history .empty', ['No events in this range.']);
    await sees(page, '.map .note', [has('No positions yet.')]);
    await runSql(page, 'SELECT nonsense FROM events');
    await sees(page, '.sql .error', [has('nonsense')]);

    await page.route(/series/, (route) => route.fulfill({ status: 503, json: { error: 'No lake.' } }), { times: 1 });
    await page.getByRole('button', { name: '1 h' }).click();
    await sees(page, '.history .error', ['No lake.']);
    await sees(page, '.history .error', ['']);
  });

  test('tiles are off until asked for, and the choice is remembered', async () => {
    const { url } = await startApi({ pipeline: await pipelineOf(bundled('traffic')), lakeDir: tempDir() });
    const page = await open(url);
    // Answered inside the browser, so nothing leaves it.
    await page.route(/tile\.openstreetmap\.org/, (route) => route.fulfill({ path: join(ROOT, 'web/icon.svg') }));
    await page.locator('.place').waitFor();
    await seesCount(page, '.leaflet-tile', 0);
    await page.getByRole('button', { name: 'Street map' }).click();
    await page.reload();
    await page.locator('.leaflet-tile-loaded').first().waitFor();
  });

  test("the token is the password of the browser's prompt", async () => {
    const job = await servedJob(bundled('traffic'));
    await job.commit([vehicle('a', 'R', 40)]);
    vi.stubEnv('FLEETLAKE_TOKEN', 'a-token-for-this-test');
    onTestFinished(() => void vi.unstubAllEnvs());
    const { url } = await serve(job);
    expect((await fetch(url)).status).toBe(401);
    const page = await open(url, { httpCredentials: { username: '', password: 'a-token-for-this-test' } });
    await seesFigures(page, { R: '40.0' });
    await runSql(page, 'SELECT count(*) AS n FROM events');
    await sees(page, '.sql td', ['1']);
  });
});

test('the page is served under a policy that allows no inline or foreign script', async () => {
  const { url } = await startApi({ pipeline: await pipelineOf(bundled('traffic')), lakeDir: tempDir() });
  const policy = (await fetch(url)).headers.get('content-security-policy');
  expect(policy).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self';/);
});
