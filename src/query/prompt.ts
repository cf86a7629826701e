import { once } from 'node:events';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import process from 'node:process';
import { createInterface } from 'node:readline';
import { messageOf } from '../base/errors.js';
import { printable } from '../base/printable.js';
import { renderScript, type Rendering } from './script.js';
import type { Session } from './session.js';
import { endsTransaction, isComplete, splitStatements, tokensOf } from './statements.js';

const HISTORY_SIZE = 1000;
const GREETING = 'End a statement with ";". SHOW TABLES; lists the views. Ctrl-C cancels, and Ctrl-D leaves.';
const LEAVE = /^\s*(\.?(quit|exit)|\\q)\s*;?\s*$/i;

/** Reads statements from the terminal until it closes. Each sees the newest snapshot. */
export async function runPrompt(session: Session, rendering: Rendering): Promise<void> {
  const historyPath = join(process.env.XDG_STATE_HOME || join(homedir(), '.local/state'), 'fleetlake/sql-history');
  const stored = await readFile(historyPath, 'utf8').catch(() => '');
  let statements = stored.split('\n').filter(Boolean);
  let history = [...statements];
  // The prompt goes to standard error, so that results alone can be redirected.
  const terminal = createInterface({
    input: process.stdin,
    output: process.stderr,
    history,
    historySize: HISTORY_SIZE,
  });
  let typed = '';
  let running: AbortController | undefined;
  let isOpen = true;

  function ask(): void {
    terminal.setPrompt(typed ? '   ...> ' : 'sql> ');
    if (isOpen) terminal.prompt();
  }

  async function remember(script: string): Promise<void> {
    const line = onOneLine(script);
    statements = [line, ...statements.filter((other) => other !== line)].slice(0, HISTORY_SIZE);
    // The arrow keys recall whole statements in place of their lines.
    history.splice(0, Infinity, ...statements);
    // A home folder that cannot be written costs only the history.
    await mkdir(dirname(historyPath), { recursive: true })
      .then(() => writeFile(historyPath, statements.join('\n'), { mode: 0o600 }))
      .catch(() => {});
  }

  terminal.on('history', (lines) => (history = lines));
  terminal.on('close', () => (isOpen = false));
  terminal.on('SIGINT', () => {
    if (running) return running.abort();
    typed = '';
    terminal.write(null, { ctrl: true, name: 'e' });
    terminal.write(null, { ctrl: true, name: 'u' });
    process.stderr.write('^C\n');
    ask();
  });

  process.stderr.write(`${GREETING}\n`);
  ask();
  for await (const line of terminal) {
    if (!typed && LEAVE.test(line)) break;
    typed += `${line}\n`;
    if (isComplete(typed)) {
      const script = typed;
      typed = '';
      running = new AbortController();
      if (splitStatements(script).length > 0) await remember(script);
      await execute(session, script, rendering, running.signal);
      running = undefined;
    }
    ask();
  }
  if (!isOpen) process.stderr.write('\n');
  terminal.close();
}

async function execute(session: Session, script: string, rendering: Rendering, signal: AbortSignal): Promise<void> {
  try {
    for (const statement of splitStatements(script)) {
      if (!endsTransaction(statement)) await session.refresh();
      for await (const part of renderScript(session, [statement], rendering, signal)) {
        if (!process.stdout.write(part)) await once(process.stdout, 'drain');
      }
    }
  } catch (error) {
    process.stderr.write(`${signal.aborted ? 'Cancelled.' : printable(messageOf(error))}\n`);
  }
}

function onOneLine(script: string): string {
  const parts = tokensOf(script).map(({ kind, text }) => (kind === 'comment' || text.trim() === '' ? ' ' : text));
  return parts
    .join('')
    .replace(/\s*\n\s*/g, ' ')
    .trim();
}
