import process from 'node:process';

/** Under `npm run`, one Ctrl-C arrives twice: from the terminal and from npm. */
const ECHO_MS = 1000;

/** Aborts at Ctrl-C or SIGTERM. A second one ends the process at once, which loses nothing that was committed. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt = Infinity;
  const onSignal = (name: NodeJS.Signals): void => {
    if (performance.now() - firstAt > ECHO_MS) process.exit(1);
    firstAt = Math.min(firstAt, performance.now());
    controller.abort(new DOMException(name, 'AbortError'));
  };
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  return controller.signal;
}

/** For work that has an end: once it is stopped, the exit status is a shell's for that signal, so a script does not go on. */
export function failIfStopped(signal: AbortSignal): void {
  const fail = (): void => void (process.exitCode = (signal.reason as Error).message === 'SIGTERM' ? 143 : 130);
  if (signal.aborted) fail();
  else signal.addEventListener('abort', fail);
}
