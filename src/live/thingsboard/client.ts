import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError, messageOf } from '../../base/errors.js';
import { toJson } from '../../base/json.js';
import { readSecret } from '../../base/secrets.js';

const TIMEOUT_MS = 15_000;
const [FIRST_PAUSE_MS, LAST_PAUSE_MS] = [250, 32_000];

interface Tokens {
  token: string;
  refreshToken: string;
}

interface BoardCall {
  method: 'GET' | 'POST' | 'DELETE';
  path: string;
  body?: unknown;
}

interface BoardReply {
  status: number;
  body: unknown;
}

export interface Telemetry {
  ts: number;
  values: Record<string, unknown>;
}

const post = (path: string, body: unknown): BoardCall => ({ method: 'POST', path, body });
const telemetryPath = (assetId: string): string =>
  `/api/plugins/telemetry/ASSET/${encodeURIComponent(assetId)}/timeseries`;
const isOk = ({ status }: BoardReply): boolean => status >= 200 && status < 300;

/** ThingsBoard's REST API, as a tenant's user. After a failure, the caller backs off. */
export class ThingsBoard {
  #tokens?: Tokens;
  readonly #assetIds = new Map<string, string>();

  constructor(
    readonly url: string,
    private readonly login: { username: string; password: string },
  ) {}

  static fromEnvironment(): ThingsBoard | undefined {
    const { FLEETLAKE_THINGSBOARD_URL: url, FLEETLAKE_THINGSBOARD_USERNAME: username } = process.env;
    if (!url) return undefined;
    const password = readSecret('FLEETLAKE_THINGSBOARD_PASSWORD');
    if (!/^https?:\/\/[^@]+$/.test(url) || !URL.canParse(url) || !username || !password) {
      const advice = 'Set FLEETLAKE_THINGSBOARD_URL (http or https, with no login in it), _USERNAME and _PASSWORD.';
      throw new FleetlakeError('usage', `ThingsBoard is not fully set up. ${advice}`);
    }
    return new ThingsBoard(url.replace(/\/+$/, ''), { username, password });
  }

  /** Posts to the asset of this name, which is made if it is missing. False if ThingsBoard will never take the name. */
  async post(asset: { name: string; type: string }, readings: Telemetry[]): Promise<boolean> {
    const id = this.#assetIds.get(asset.name) ?? (await this.#findOrMake(asset));
    if (id === undefined) return false;
    // Forgotten until the post succeeds, as the asset may have been deleted.
    this.#assetIds.delete(asset.name);
    this.#check(await this.#call(post(`${telemetryPath(id)}/ANY`, readings)));
    this.#assetIds.set(asset.name, id);
    return true;
  }

  /** Deletes these keys' values at one time. A missing asset has none. */
  async remove(assetName: string, ts: number, keys: string[]): Promise<void> {
    const found = this.#assetIds.has(assetName) ? undefined : await this.#find(assetName);
    if (found && [400, 404].includes(found.status)) return;
    const id = found ? this.#idIn(found) : this.#assetIds.get(assetName)!;
    // The span leaves out its end. Without the last parameter, an asset whose newest value goes would have no latest.
    const query = `keys=${keys.join(',')}&startTs=${ts}&endTs=${ts + 1}&rewriteLatestIfDeleted=true`;
    this.#assetIds.delete(assetName);
    this.#check(await this.#call({ method: 'DELETE', path: `${telemetryPath(id)}/delete?${query}` }));
    this.#assetIds.set(assetName, id);
  }

  #find(assetName: string): Promise<BoardReply> {
    return this.#call({ method: 'GET', path: `/api/tenant/assets?assetName=${encodeURIComponent(assetName)}` });
  }

  #idIn(reply: BoardReply): string {
    return (this.#check(reply) as { id: { id: string } }).id.id;
  }

  async #findOrMake(asset: { name: string; type: string }): Promise<string | undefined> {
    let reply = await this.#find(asset.name);
    if (reply.status === 404) reply = await this.#call(post('/api/asset', asset));
    // 400 means either that someone else made it first, or that the name is not allowed.
    if (reply.status === 400) reply = await this.#find(asset.name);
    if (reply.status === 400 || reply.status === 404) return undefined;
    return this.#idIn(reply);
  }

  async #call(call: BoardCall): Promise<BoardReply> {
    const reply = this.#tokens && (await this.#request(call, this.#tokens.token));
    if (reply && reply.status !== 401) return reply;
    this.#tokens = await this.#newTokens();
    return this.#request(call, this.#tokens.token);
  }

  async #newTokens(): Promise<Tokens> {
    const refreshed =
      this.#tokens && (await this.#request(post('/api/auth/token', { refreshToken: this.#tokens.refreshToken })));
    if (refreshed && isOk(refreshed)) return refreshed.body as Tokens;
    const reply = await this.#request(post('/api/auth/login', this.login));
    if (reply.status === 401)
      throw this.#error('it refused the login. Check FLEETLAKE_THINGSBOARD_USERNAME and _PASSWORD');
    return this.#check(reply) as Tokens;
  }

  /** Throttling is waited out here. Were the whole write to start again, it might never get to its last assets. */
  async #request(call: BoardCall, token?: string): Promise<BoardReply> {
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs *= 2) {
      const reply = await this.#send(call, token);
      if (reply.status !== 429 || pauseMs > LAST_PAUSE_MS) return reply;
      await sleep(pauseMs, undefined, { ref: false });
    }
  }

  async #send({ method, path, body }: BoardCall, token?: string): Promise<BoardReply> {
    try {
      const response = await fetch(this.url + path, {
        method,
        headers: { 'content-type': 'application/json', ...(token && { 'x-authorization': `Bearer ${token}` }) },
        body: body === undefined ? undefined : toJson(body),
        redirect: 'manual',
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      return { status: response.status, body: await response.json().catch(() => undefined) };
    } catch (error) {
      throw this.#error(messageOf((error as Error).cause ?? error));
    }
  }

  #check(reply: BoardReply): unknown {
    if (!isOk(reply)) throw this.#error(`it answered with status ${reply.status}`);
    return reply.body;
  }

  #error(message: string): FleetlakeError {
    return new FleetlakeError('output', `ThingsBoard at ${this.url}: ${message}.`, { retryable: true });
  }
}
