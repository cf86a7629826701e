import type { Log } from '../../base/log.js';
import { join } from '../address.js';
import { awaitLease, Lease, type Holder } from '../lease.js';

/** Runs `work` once no other process is rewriting the lake's files. */
export async function withMaintenanceLease<T>(
  dir: string,
  { log, signal }: { log: Log; signal?: AbortSignal },
  work: () => Promise<T>,
): Promise<T> {
  const path = join(dir, 'maintenance.json');
  let isWaiting = false;
  const onAlive = ({ pid, host }: Holder): void => {
    if (!isWaiting)
      log.info({ pid, host }, `Waiting for process ${pid} on ${host}, which is rewriting files in ${dir}.`);
    isWaiting = true;
  };
  await awaitLease(path, onAlive, signal);
  const lease = new Lease(path);
  await lease.hold();
  try {
    return await work();
  } finally {
    await lease.release();
  }
}
