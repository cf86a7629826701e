import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

interface Asset {
  id: { id: string; entityType: 'ASSET' };
  name: string;
  type: string;
  /** Values by timestamp. */
  series: Record<number, Record<string, unknown>>;
}

type Answer = [status: number, body?: object];

/** A stand-in for ThingsBoard 4.3: the six calls that the output makes, with their errors. */
export async function standInThingsBoard() {
  const login = { username: 'tenant@example.org', password: randomUUID() };
  const state = {
    assets: new Map<string, Asset>(),
    calls: [] as string[],
    token: randomUUID(),
    refreshToken: randomUUID(),
    /** Statuses for the next posts of telemetry. */
    refusals: [] as number[],
    /** Someone else makes the next missing asset between our look and our attempt. */
    losesRace: false,
    isDown: false,
  };
  const tokens = () => ({ token: state.token, refreshToken: state.refreshToken });
  function make(name: string, type: string) {
    state.assets.set(name, { id: { id: randomUUID(), entityType: 'ASSET' }, name, type, series: {} });
    return state.assets.get(name)!;
  }

  function remove({ series }: Asset, query: URLSearchParams): Answer {
    for (const ts of Object.keys(series).map(Number)) {
      if (!(ts >= Number(query.get('startTs')) && ts < Number(query.get('endTs')))) continue;
      for (const key of query.get('keys')!.split(',')) delete series[ts][key];
      if (Object.keys(series[ts]).length === 0) delete series[ts];
    }
    return [200];
  }

  function answer(url: URL, authorization: unknown, source: string): Answer {
    const body = JSON.parse(source || 'null');
    if (url.pathname === '/api/auth/login') {
      return body.username === login.username && body.password === login.password
        ? [200, tokens()]
        : [401, { errorCode: 10 }];
    }
    if (url.pathname === '/api/auth/token')
      return body.refreshToken === state.refreshToken ? [200, tokens()] : [401, { errorCode: 11 }];
    if (authorization !== `Bearer ${state.token}`) return [401, { errorCode: 11, message: 'Token has expired' }];
    if (url.pathname === '/api/tenant/assets') {
      const asset = state.assets.get(url.searchParams.get('assetName')!);
      return asset ? [200, asset] : [404, { errorCode: 32 }];
    }
    if (url.pathname === '/api/asset') {
      if (state.losesRace) make(body.name, body.type);
      state.losesRace = false;
      return state.assets.has(body.name) ? [400, { errorCode: 31 }] : [200, make(body.name, body.type)];
    }
    const id = /^\/api\/plugins\/telemetry\/ASSET\/(.+)\/timeseries\/(ANY|delete)$/.exec(url.pathname)?.[1];
    const asset = [...state.assets.values()].find((candidate) => candidate.id.id === id);
    if (!asset) return [404, { errorCode: 32 }];
    if (state.refusals.length > 0) return [state.refusals.shift()!, { errorCode: 33 }];
    if (url.pathname.endsWith('/delete')) return remove(asset, url.searchParams);
    for (const { ts, values } of JSON.parse(source.replace(/-?\d+\.\d{17,}/g, '"$&"')))
      asset.series[ts] = { ...asset.series[ts], ...values };
    return [200];
  }

  const server = createServer(async (request, response) => {
    if (state.isDown) return request.socket.destroy();
    const url = new URL(request.url!, 'http://127.0.0.1');
    const [status, body] = answer(url, request.headers['x-authorization'], await text(request));
    state.calls.push(`${status} ${url.pathname.replace(/\/ASSET\/.*/, '')}`);
    response.writeHead(status, { 'content-type': 'application/json' }).end(body && JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const env = {
    FLEETLAKE_THINGSBOARD_URL: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    FLEETLAKE_THINGSBOARD_USERNAME: login.username,
    FLEETLAKE_THINGSBOARD_PASSWORD: login.password,
  };
  return { state, env };
}
