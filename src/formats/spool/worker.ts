/** The other side of a `SpoolerThread`. */
import { parentPort, workerData } from 'node:worker_threads';
import { createBirpc } from 'birpc';
import { systemCode } from '../../base/errors.js';
import { bytesOf } from './pages.js';
import { Spooler, type SpoolerSettings, type Spooling } from './spooler.js';
import type { MainThread } from './thread.js';

function withCode(error: Error): never {
  throw Object.assign(error, { cause: systemCode(error) });
}

const port = parentPort!;
const spooler: Spooler = new Spooler(workerData as SpoolerSettings, (span) => job.zoneShifts(span));
const job = createBirpc<MainThread, Spooling>(
  {
    // A Buffer arrives as a plain array of bytes.
    add: ({ messages, ...slice }) =>
      spooler.add({ ...slice, messages: { ...messages, values: bytesOf(messages.values) } }).catch(withCode),
    finish: (ids) => spooler.finish(ids).catch(withCode),
  },
  { post: (data) => port.postMessage(data), on: (listener) => void port.on('message', listener), timeout: -1 },
);
