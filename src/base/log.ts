import { destination, pino, stdTimeFunctions } from 'pino';

type Write = (details: object, message: string) => void;

export interface Log {
  info: Write;
  warn: Write;
  error: Write;
}

export const silentLog: Log = { info: () => {}, warn: () => {}, error: () => {} };

/** One JSON object per line on standard output. Written at once, so that a kill loses no line. */
export function jsonLog(): Log {
  return pino(
    { base: null, timestamp: stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    destination({ dest: 1, sync: true }),
  );
}
