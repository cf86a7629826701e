import process from 'node:process';
import { FleetlakeError, messageOf } from '../base/errors.js';
import { readSecret } from '../base/secrets.js';

const TIMEOUT_MS = 60_000;
const CREDENTIALS = 'FLEETLAKE_GRAFANA_TOKEN, or FLEETLAKE_GRAFANA_PASSWORD and FLEETLAKE_GRAFANA_USER';

/** Calls Grafana's HTTP API; with a `body`, by POST. It throws only if no other call could succeed either. */
export type Grafana = (path: string, body?: object) => Promise<{ status: number; reply: unknown }>;

export function grafanaAt(address: string): Grafana {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new FleetlakeError('usage', "--url must be Grafana's address, such as http://127.0.0.1:3000.");
  if (url.username || url.password)
    throw new FleetlakeError('usage', `--url may not hold a login. Set ${CREDENTIALS}.`);
  const base = url.origin + url.pathname.replace(/\/+$/, '');
  const headers = { 'content-type': 'application/json', ...authorization() };
  return async (path, body) => {
    // Node's fetch can miss a hang-up, and the timer of `AbortSignal.timeout` would then let the process end in silence.
    const patience = new AbortController();
    const timer = setTimeout(() => patience.abort(new Error('it took too long')), TIMEOUT_MS);
    const { status, text } = await fetch(base + path, {
      method: body ? 'POST' : 'GET',
      body: body && JSON.stringify(body),
      headers,
      redirect: 'manual',
      signal: patience.signal,
    })
      .then(async (response) => ({ status: response.status, text: await response.text() }))
      .finally(() => clearTimeout(timer))
      .catch((cause: Error) => {
        const reason = messageOf(cause.cause ?? cause);
        throw new FleetlakeError('output', `No answer from ${base} (${reason}). Is Grafana running there?`, { cause });
      });
    try {
      const reply = JSON.parse(text) as { results?: unknown };
      // A query that the job refuses can have status 401 too, but it has results.
      if (status !== 401 || reply.results) return { status, reply };
    } catch (cause) {
      const message = `${base}${path} gave status ${status} and no JSON. Set --url to Grafana's own root address.`;
      throw new FleetlakeError('output', message, { cause });
    }
    throw new FleetlakeError('output', `Grafana at ${base} refused the login. Set ${CREDENTIALS}.`);
  };
}

function authorization(): { authorization?: string } {
  const token = readSecret('FLEETLAKE_GRAFANA_TOKEN');
  // `fetch` would put a token that no header can hold into its error.
  if (token && !/^[!-~]+$/.test(token))
    throw new FleetlakeError('usage', 'FLEETLAKE_GRAFANA_TOKEN has a space or an unusual character. Copy it again.');
  if (token) return { authorization: `Bearer ${token}` };
  const password = readSecret('FLEETLAKE_GRAFANA_PASSWORD');
  const user = process.env.FLEETLAKE_GRAFANA_USER || 'admin';
  return password ? { authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}` } : {};
}
