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

interface Reply {
  status: number;
  body: unknown;
}

export interface Reading {
  ts: number;
  values: Record<string, unknown>;
}

const isOk = ({ status }: Reply): boolean => status >= 200 && status < 300;

/** ThingsBoard's REST API, as a tenant's user. After a failure, the caller backs off. */
export class ThingsBoard {
  #tokens?: Tokens;
  readonly #assetIds = new Map<string, string>();

  constructor(
    private readonly url: string,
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
  async post(asset: { name: string; type: string }, readings: Reading[]): Promise<boolean> {
    const id = this.#assetIds.get(asset.name) ?? (await this.#findOrMake(asset));
    if (id === undefined) return false;
    // Forgotten until the post succeeds, as the asset may have been deleted.
    this.#assetIds.delete(asset.name);
    this.#check(await this.#call(`/api/plugins/telemetry/ASSET/${encodeURIComponent(id)}/timeseries/ANY`, readings));
    this.#assetIds.set(asset.name, id);
    return true;
  }

  async #findOrMake(asset: { name: string; type: string }): Promise<string | undefined> {
    const find = (): Promise<Reply> => this.#call(`/api/tenant/assets?assetName=${encodeURIComponent(asset.name)}`);
    let reply = await find();
    if (reply.status === 404) reply = await this.#call('/api/asset', asset);
    // 400 means either that someone else made it first, or that the name is not allowed.
    if (reply.status === 400) reply = await find();
    if (reply.status === 400 || reply.status === 404) return undefined;
    return (this.#check(reply) as { id: { id: string } }).id.id;
  }

  async #call(path: string, body?: unknown): Promise<Reply> {
    const reply = this.#tokens && (await this.#request(path, body, this.#tokens.token));
    if (reply && reply.status !== 401) return reply;
    this.#tokens = await this.#newTokens();
    return this.#request(path, body, this.#tokens.token);
  }

  async #newTokens(): Promise<Tokens> {
    const refreshed =
      this.#tokens && (await this.#request('/api/auth/token', { refreshToken: this.#tokens.refreshToken }));
    if (refreshed && isOk(refreshed)) return refreshed.body as Tokens;
    const reply = await this.#request('/api/auth/login', this.login);
    if (reply.status === 401)
      throw this.#error('it refused the login. Check FLEETLAKE_THINGSBOARD_USERNAME and _PASSWORD');
    return this.#check(reply) as Tokens;
  }

  /** Throttling is waited out here. Were the whole write to start again, it might never get to its last assets. */
  async #request(path: string, body: unknown, token?: string): Promise<Reply> {
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs *= 2) {
      const reply = await this.#send(path, body, token);
      if (reply.status !== 429 || pauseMs > LAST_PAUSE_MS) return reply;
      await sleep(pauseMs, undefined, { ref: false });
    }
  }

  async #send(path: string, body: unknown, token?: string): Promise<Reply> {
    try {
      const response = await fetch(this.url + path, {
        method: body === undefined ? 'GET' : 'POST',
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

  #check(reply: Reply): unknown {
    if (!isOk(reply)) throw this.#error(`it answered with status ${reply.status}`);
    return reply.body;
  }

  #error(message: string): FleetlakeError {
    return new FleetlakeError('output', `ThingsBoard at ${this.url}: ${message}.`, { retryable: true });
  }
}
