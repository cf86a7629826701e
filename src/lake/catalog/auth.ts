import { z } from 'zod';
import { FleetlakeError } from '../../base/errors.js';
import { readSecret } from '../../base/secrets.js';
import { ServerError } from '../patience.js';
import { exchange, isTransient, jsonOf, webAddress } from './http.js';

const TOKEN = 'FLEETLAKE_CATALOG_TOKEN';
const CREDENTIAL = 'FLEETLAKE_CATALOG_CREDENTIAL';
const grant = z.object({ access_token: z.string().regex(/^[!-~]+$/), expires_in: z.number().default(Infinity) });

export const AUTH_ADVICE = `Check ${TOKEN} or ${CREDENTIAL}, and its permissions.`;

/** The bearer token for a catalog: the one in the environment, or one that OAuth's client credentials flow grants. */
export class CatalogAuth {
  readonly #credential = readSecret(CREDENTIAL);
  readonly #tokenUrl: string;
  #token?: string;
  #renewAt = 0;

  constructor(catalogUrl: string) {
    const { FLEETLAKE_CATALOG_OAUTH_URL: url } = process.env;
    this.#tokenUrl = url ? webAddress(url, 'FLEETLAKE_CATALOG_OAUTH_URL') : `${catalogUrl}/v1/oauth/tokens`;
    if (this.#credential === undefined) return;
    if (readSecret(TOKEN)) throw new FleetlakeError('usage', `Both ${TOKEN} and ${CREDENTIAL} are set. Keep one.`);
    if (!/^[^:]+:./.test(this.#credential)) throw new FleetlakeError('usage', `${CREDENTIAL} must be ID:SECRET.`);
  }

  async token(): Promise<string | undefined> {
    if (this.#credential === undefined) {
      // Read each time, as a file's token may be replaced while a job runs.
      this.#token = readSecret(TOKEN);
      if (/[^!-~]/.test(this.#token ?? '')) throw new FleetlakeError('usage', `${TOKEN} must be one word of ASCII.`);
    } else if (performance.now() >= this.#renewAt) await this.#renew(this.#credential);
    return this.#token;
  }

  /** For when the token was refused. Returns whether another can be had. */
  expire(): boolean {
    this.#renewAt = 0;
    return this.#credential !== undefined;
  }

  /** A server's message may repeat what it was sent. */
  redact(text: string): string {
    const secrets = [this.#token, this.#credential?.replace(/^[^:]*:/, '')].flatMap((secret) => secret ?? []);
    return secrets.reduce((redacted, secret) => redacted.replaceAll(secret, '…'), text);
  }

  async #renew(credential: string): Promise<void> {
    const [id = '', ...secret] = credential.split(':');
    const body = new URLSearchParams({
      grant_type: 'client_credentials',
      client_id: id,
      client_secret: secret.join(':'),
      scope: process.env.FLEETLAKE_CATALOG_SCOPE || 'catalog',
    });
    const { status, text } = await exchange(this.#tokenUrl, { method: 'POST', body });
    const { data } = grant.safeParse(jsonOf(text));
    if (status !== 200 || !data) {
      const message = `${this.#tokenUrl} granted no token (status ${status}). Check ${CREDENTIAL} and FLEETLAKE_CATALOG_SCOPE.`;
      throw new ServerError(message, { retryable: isTransient(status) });
    }
    this.#token = data.access_token;
    this.#renewAt = performance.now() + 0.9 * data.expires_in * 1000;
  }
}
