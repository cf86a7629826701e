import process from 'node:process';
import { styleText } from 'node:util';
import logUpdate from 'log-update';
import { jsonLog, type Log } from '../base/log.js';
import { printableLine } from '../base/printable.js';

/** Log lines, and on a terminal a block under them that is drawn again and again. */
export interface Screen {
  log: Log;
  /** Shows the lines that `draw` gives until `close`. */
  watch(draw: () => Promise<string[]> | string[]): void;
  close(): void;
}

const FRAME_MS = 500;
const REPORT_MS = 10_000;

/** When output is not a terminal the log is JSON, and `figures` are logged now and then in place of the block. */
export function openScreen(figures?: () => object | undefined): Screen {
  if (process.stdout.isTTY) return terminalScreen();
  const log = jsonLog();
  const timer = setInterval(() => {
    const details = figures?.();
    if (details) log.info(details, 'Progress.');
  }, REPORT_MS).unref();
  return { log, watch: () => {}, close: () => clearInterval(timer) };
}

function terminalScreen(): Screen {
  let block = '';
  let timer: NodeJS.Timeout | undefined;
  const line = (color?: 'yellow' | 'red') => (_details: object, message: string) => {
    logUpdate.clear();
    process.stdout.write(`${color ? styleText(color, printableLine(message)) : printableLine(message)}\n`);
    if (block) logUpdate(block);
  };
  return {
    log: { info: line(), warn: line('yellow'), error: line('red') },
    watch(draw) {
      clearTimeout(timer);
      const frame = async (): Promise<void> => {
        const lines = await draw();
        if (!timer) return;
        logUpdate((block = ['', ...lines].join('\n')));
        timer.refresh();
      };
      timer = setTimeout(() => void frame(), FRAME_MS).unref();
    },
    close() {
      clearTimeout(timer);
      [timer, block] = [undefined, ''];
      logUpdate.clear();
      logUpdate.done();
    },
  };
}
