/** Requests to an Iceberg REST catalog. Bodies stay text, as `JSON.parse` would round their snapshot ids. */
import { z } from 'zod';
import { Patience, ServerError } from '../patience.js';
import { AUTH_ADVICE, CatalogAuth } from './auth.js';
import { exchange, isTransient, jsonOf, webAddress, type CatalogReply } from './http.js';
import type { CatalogTableName } from './pointer.js';

const settings = z.looseObject({ prefix: z.string().optional() });
const configuration = z.object({ defaults: settings, overrides: settings });
const errorReply = z.object({ error: z.object({ message: z.string() }) });

interface CatalogRequest {
  /** With one, the request is a POST. */
  body?: string;
  /** Statuses besides 200 that are no failure. */
  expected?: number[];
}

export class Catalog {
  readonly url: string;
  readonly warehouse = process.env.FLEETLAKE_CATALOG_WAREHOUSE || undefined;
  readonly #auth: CatalogAuth;
  readonly #patience = new Patience();
  #prefix?: string[];

  constructor(url: string) {
    this.url = webAddress(url, '--catalog');
    this.#auth = new CatalogAuth(this.url);
  }

  /** `isRepeat` says that an earlier attempt went unanswered, or failed in the server, and so may have been applied. */
  async send(path: string[], request: CatalogRequest = {}): Promise<CatalogReply & { isRepeat: boolean }> {
    this.#prefix ??= await this.#readPrefix();
    const reply = await this.#send([...this.#prefix, ...path.map(encodeURIComponent)].join('/'), request);
    if (request.body !== undefined) this.#patience.hasWritten = true;
    return reply;
  }

  async #readPrefix(): Promise<string[]> {
    const query = this.warehouse === undefined ? '' : `?warehouse=${encodeURIComponent(this.warehouse)}`;
    const { data } = configuration.safeParse(jsonOf((await this.#send(`config${query}`, {})).text));
    if (!data) throw new ServerError(`${this.url} is not an Iceberg REST catalog. Check --catalog.`);
    const prefix = data.overrides.prefix ?? data.defaults.prefix;
    return prefix ? [prefix] : [];
  }

  #send(path: string, { body, expected = [] }: CatalogRequest): Promise<CatalogReply & { isRepeat: boolean }> {
    const method = body === undefined ? 'GET' : 'POST';
    const ask = async (): Promise<CatalogReply> => {
      const token = await this.#auth.token();
      const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
      return exchange(`${this.url}/v1/${path}`, { method, headers, body });
    };
    return this.#patience.run(async (isRepeat) => {
      let reply = await ask();
      if ([401, 419].includes(reply.status) && this.#auth.expire()) reply = await ask();
      if (reply.status === 200 || expected.includes(reply.status)) return { ...reply, isRepeat };
      throw this.#failure(`${method} /v1/${path}`, reply);
    });
  }

  #failure(asked: string, { status, text }: CatalogReply): ServerError {
    const said = errorReply.safeParse(jsonOf(text)).data?.error.message;
    const reason = said ? `: ${this.#auth.redact(said).slice(0, 300).replace(/\.$/, '')}` : '';
    const advice = [401, 403, 419].includes(status)
      ? AUTH_ADVICE
      : "Check --catalog, FLEETLAKE_CATALOG_WAREHOUSE and the catalog's log.";
    const message = `The catalog ${this.url} answered ${asked} with ${status}${reason}. ${advice}`;
    return new ServerError(message, { retryable: isTransient(status) });
  }
}

/** Where a catalog keeps a table. */
export interface CatalogEntry extends CatalogTableName {
  catalog: Catalog;
}
