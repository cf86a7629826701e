import { fork, type ChildProcess } from 'node:child_process';
import { constants, getPriority, setPriority } from 'node:os';
import pLimit from 'p-limit';
import { packagePath } from '../../base/package.js';
import { Problem } from '../problem.js';
import { MEMORY_LIMIT_MIB, type Outcome, type Task } from './protocol.js';

const MAX_PROCESSES = 2;
const MAX_WAITING = 8;
/** Long enough for a dashboard that refreshes to find a process ready. */
const IDLE_MS = 90_000;

/** The processes that run users' SQL. A query that must stop is stopped by killing its process. */
export class SqlPool {
  readonly #turns = pLimit(MAX_PROCESSES);
  readonly #idle = new Map<ChildProcess, NodeJS.Timeout>();
  readonly #closing = new AbortController();

  /** Throws the reason of `signal` if that aborts first. */
  async run(task: Task, signal: AbortSignal): Promise<Outcome> {
    if (this.#turns.activeCount + this.#turns.pendingCount >= MAX_PROCESSES + MAX_WAITING) {
      throw new Problem(429, `${MAX_PROCESSES} queries are running and ${MAX_WAITING} are waiting. Try again later.`);
    }
    const stopped = new Promise<never>((_resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason as Error));
    });
    return Promise.race([stopped, this.#turns(() => this.#ask(task, signal, stopped))]);
  }

  close(): void {
    this.#closing.abort();
  }

  async #ask(task: Task, signal: AbortSignal, stopped: Promise<never>): Promise<Outcome> {
    signal.throwIfAborted();
    const child = this.#take();
    let onExit = (): void => {};
    const answered = new Promise<Outcome>((resolve, reject) => {
      const advice = `It may use ${MEMORY_LIMIT_MIB} MiB; "fleetlake sql" has no such limit.`;
      onExit = () => reject(new Problem(400, `The query's process ended, most likely for lack of memory. ${advice}`));
      child.once('message', (outcome: Outcome) => resolve(outcome));
      child.once('close', onExit).send(task);
    });
    try {
      const outcome = await Promise.race([answered, stopped]);
      this.#idle.set(child, setTimeout(() => this.#end(child), IDLE_MS).unref());
      return outcome;
    } catch (error) {
      this.#end(child);
      throw error;
    } finally {
      child.off('close', onExit);
    }
  }

  #take(): ChildProcess {
    const [waiting] = this.#idle.keys();
    if (waiting) return this.#forget(waiting);
    const child = fork(packagePath('dist/src/api/sql/child.js'), {
      env: {},
      execArgv: [`--max-old-space-size=${MEMORY_LIMIT_MIB}`],
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
      signal: this.#closing.signal,
      killSignal: 'SIGKILL',
    });
    child.on('error', () => this.#end(child)).on('close', () => this.#forget(child));
    // Now, so that the threads which it starts inherit it. A process that could not start has no id.
    if (child.pid) setPriority(child.pid, Math.max(getPriority(), constants.priority.PRIORITY_BELOW_NORMAL));
    return child;
  }

  #forget(child: ChildProcess): ChildProcess {
    clearTimeout(this.#idle.get(child));
    this.#idle.delete(child);
    return child;
  }

  #end(child: ChildProcess): void {
    this.#forget(child).kill('SIGKILL');
  }
}
