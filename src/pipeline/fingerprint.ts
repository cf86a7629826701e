import { createHash } from 'node:crypto';

/** Changes when any of `definitions` does, which tells that results stored under the old one are out of date. */
export function fingerprint(...definitions: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(definitions)).digest('hex').slice(0, 16);
}
