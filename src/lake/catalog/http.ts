import { FleetlakeError, messageOf, systemCode } from '../../base/errors.js';
import { ServerError } from '../patience.js';

const TIMEOUT_MS = 30_000;

export interface CatalogReply {
  status: number;
  text: string;
}

export const isTransient = (status: number): boolean => [408, 429, 500, 502, 503, 504].includes(status);

/** One spelling of a URL. It is not repeated in the error, as it may hold a secret. */
export function webAddress(text: string, setting: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !(url.username || url.password || url.search || url.hash)) {
    return url.origin + url.pathname.replace(/\/+$/, '');
  }
  throw new FleetlakeError('usage', `${setting} must be an http or https URL with no user, password or query.`);
}

/** It follows no redirect, which could take a secret elsewhere. */
export async function exchange(url: string, init: RequestInit): Promise<CatalogReply> {
  try {
    const response = await fetch(url, { ...init, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) });
    return { status: response.status, text: await response.text() };
  } catch (error) {
    const cause = (error as Error).cause ?? error;
    const reason = messageOf(cause) || systemCode(cause);
    const message = `Cannot reach ${new URL(url).origin}: ${reason}. Check --catalog and the network.`;
    throw new ServerError(message, { cause, retryable: true });
  }
}

export function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
