import { expect, test } from 'vitest';
import { eventually, mustRun, startCli } from '../support/cli.js';
import { project } from '../support/pipeline-file.js';
import { queryLake } from '../support/rows.js';
import { standInThingsBoard } from '../support/thingsboard.js';

const YAML = `name: wind
fields: { event_time: { type: timestamp, from: t }, zone: text, wind: double }
views: { v: { window: 10s, by: [zone], measures: { mean: avg(wind) } } }
outputs: { board: { from: v, thingsboard: { asset: zone, type: WeatherStation } } }
intake: { http: {} }`;
const T = Date.UTC(2024, 4, 1);

test(
  'posts go on through a lost race, expired tokens, throttling and a deleted asset',
  { timeout: 120_000 },
  async () => {
    const { state, env } = await standInThingsBoard();
    const job = startCli(project(YAML).stream('--port', '0'), { env });
    const url = await job.url();
    async function expectPosted(winds: number[], mean: number) {
      const body = JSON.stringify(winds.map((wind) => ({ t: T, zone: 'Zone A/1', wind })));
      expect((await fetch(`${url}/api/v1/events`, { method: 'POST', body })).ok).toBe(true);
      await eventually(() =>
        expect(state.assets.get('Zone A/1')).toMatchObject({ type: 'WeatherStation', series: { [T]: { mean } } }),
      );
      return state.calls.splice(0);
    }

    state.losesRace = true;
    expect(await expectPosted([0, 0, 0.1], 0.0333333333)).toEqual([
      '200 /api/auth/login',
      '404 /api/tenant/assets',
      '400 /api/asset',
      '200 /api/tenant/assets',
      '200 /api/plugins/telemetry',
    ]);
    state.token = 'second';
    expect(await expectPosted([3.9], 1)).toEqual([
      '401 /api/plugins/telemetry',
      '200 /api/auth/token',
      '200 /api/plugins/telemetry',
    ]);
    [state.token, state.refreshToken] = ['third', 'third'];
    expect(await expectPosted([6], 2)).toEqual(expect.arrayContaining(['401 /api/auth/token', '200 /api/auth/login']));
    state.refusals = [429, 429, 503];
    expect(await expectPosted([8], 3)).toContain('429 /api/plugins/telemetry');
    state.assets.clear();
    expect(await expectPosted([10], 4)).toContain('200 /api/asset');
    const { stdout, status } = await job.stop();
    expect(status).toBe(0);
    expect(stdout).not.toContain(env.FLEETLAKE_THINGSBOARD_PASSWORD);
  },
);

test('a load succeeds while ThingsBoard is down, and the next run posts what was missed', async () => {
  const { state, env } = await standInThingsBoard();
  const { lake, stream } = project(YAML);
  const load = (t: number) =>
    mustRun(stream('--input', '-'), { env, stdin: `${JSON.stringify({ t, zone: 'B', wind: 5 })}\n` });
  state.isDown = true;
  expect(await load(T)).toContain('The lake has everything');
  expect(await queryLake(lake, 'SELECT wind FROM events')).toEqual([{ wind: 5 }]);
  state.isDown = false;
  await load(T + 60_000);
  expect(state.assets.get('B')?.series).toEqual({ [T]: { mean: 5 }, [T + 60_000]: { mean: 5 } });
});

test('a ThingsBoard at a new address is filled from the start', async () => {
  const [first, second] = [await standInThingsBoard(), await standInThingsBoard()];
  const { stream } = project(YAML);
  for (const [{ env }, t] of [
    [first, T],
    [second, T + 60_000],
  ] as const) {
    await mustRun(stream('--input', '-'), { env, stdin: `${JSON.stringify({ t, zone: 'B', wind: 5 })}\n` });
  }
  expect(second.state.assets.get('B')?.series).toEqual({ [T]: { mean: 5 }, [T + 60_000]: { mean: 5 } });
});
