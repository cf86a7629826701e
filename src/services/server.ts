import { spawn, spawnSync } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { FleetlakeError, systemCode } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { findJava } from './java.js';
import { mavenClasspath } from './maven.js';
import { answers, HOST, isPortFree } from './ports.js';

const START_MS = 180_000;
const STOP_MS = 60_000;
const POLL_MS = 100;
const LOG_LINES = 15;

export interface ServiceOptions {
  /** Holds the configuration, the data, the log and the process id. */
  dir: string;
  /** Where clients connect. */
  port: number;
  /** Whether the server outlives this process. */
  detached?: boolean;
  jvmOptions?: string[];
  log: Log;
}

export interface Runtime {
  java: string;
  jars: string[];
}

/** What sets one kind of server apart. */
export interface Recipe {
  name: string;
  coordinates: string[];
  /** The port that the server uses to talk to its own kind. */
  internalPort: number;
  /** What it logs once it serves clients, and a request that it then answers. */
  readyLine: string;
  greeting: Buffer;
  /** Writes the configuration into the server's folder, which is also its working directory. */
  configure(dir: string, runtime: Runtime): Promise<{ jvmOptions: string[]; main: string[] }>;
}

function readIfThere(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || systemCode(error) === 'ESRCH') return '';
    throw error;
  }
}

function commandLine(pid: number): string {
  if (process.platform === 'linux') return readIfThere(`/proc/${pid}/cmdline`).replaceAll('\0', ' ');
  return spawnSync('ps', ['-ww', '-o', 'args=', '-p', String(pid)], { encoding: 'utf8' }).stdout;
}

async function waitFor(condition: () => boolean | Promise<boolean>, timeoutMs: number): Promise<boolean> {
  const deadline = performance.now() + timeoutMs;
  while (!(await condition())) {
    if (performance.now() > deadline) return false;
    await sleep(POLL_MS);
  }
  return true;
}

/** A Java server on loopback. Its state is all in its folder, so one process can start it and another stop it. */
export class Service {
  readonly name: string;
  readonly address: string;
  readonly logPath: string;
  readonly #recipe: Recipe;
  readonly #options: ServiceOptions;
  readonly #dir: string;
  readonly #pidPath: string;
  /** On the server's command line. It tells the server from a later process that was given the same id. */
  readonly #mark: string;

  constructor(recipe: Recipe, options: ServiceOptions) {
    this.#recipe = recipe;
    this.#options = options;
    this.#dir = resolve(options.dir);
    this.#pidPath = join(this.#dir, 'server.pid');
    this.#mark = `-Dfleetlake.server=${this.#pidPath}`;
    this.name = recipe.name;
    this.address = `${HOST}:${options.port}`;
    this.logPath = join(this.#dir, 'server.log');
  }

  /** The process id, while the server runs. */
  pid(): number | undefined {
    const pid = Number(readIfThere(this.#pidPath));
    return pid > 0 && commandLine(pid).includes(this.#mark) ? pid : undefined;
  }

  /** Finds Java and fetches the jars. `start` does this too. */
  async install(): Promise<Runtime> {
    return { java: findJava(), jars: await mavenClasspath(this.#recipe.coordinates, this.#options.log) };
  }

  /** Starts the server unless it runs already, and resolves when it answers. */
  async start(): Promise<void> {
    const hasEnded = this.pid() === undefined ? await this.#launch() : (): boolean => this.pid() === undefined;
    const isReady = async (): Promise<boolean> => {
      if (hasEnded()) throw this.#failure('ended while it was starting');
      const { readyLine, greeting } = this.#recipe;
      return readIfThere(this.logPath).includes(readyLine) && answers(this.#options.port, greeting);
    };
    if (!(await waitFor(isReady, START_MS))) throw this.#failure(`did not answer within ${START_MS / 1000} s`);
  }

  /** Ends the server and keeps its data. Resolves, once its ports are free, with whether it was running. */
  async stop(signal: 'SIGTERM' | 'SIGKILL' = 'SIGTERM'): Promise<boolean> {
    const pid = this.pid();
    if (pid !== undefined) {
      process.kill(pid, signal);
      if (!(await waitFor(() => this.pid() === undefined, STOP_MS))) process.kill(pid, 'SIGKILL');
      await waitFor(async () => (await this.#takenPort()) === undefined, 5000);
    }
    rmSync(this.#pidPath, { force: true });
    return pid !== undefined;
  }

  async #takenPort(): Promise<number | undefined> {
    for (const port of [this.#options.port, this.#recipe.internalPort]) if (!(await isPortFree(port))) return port;
    return undefined;
  }

  /** Resolves with a function that tells whether the new process has ended. */
  async #launch(): Promise<() => boolean> {
    const taken = await this.#takenPort();
    if (taken !== undefined) {
      throw new FleetlakeError(
        'services',
        `${this.name} needs port ${taken} on ${HOST}, but another program has it. Stop that program ` +
          `(lsof -i :${taken} names it), or use it if it is a ${this.name} of your own.`,
      );
    }
    const runtime = await this.install();
    mkdirSync(this.#dir, { recursive: true });
    const { jvmOptions, main } = await this.#recipe.configure(this.#dir, runtime);
    // Another process may have started the server in the meantime, and its record must not be overwritten.
    if (this.pid() !== undefined) return () => this.pid() === undefined;

    if (existsSync(this.logPath)) renameSync(this.logPath, join(this.#dir, 'previous.log'));
    const output = openSync(this.logPath, 'a');
    const { detached = false, jvmOptions: overrides = [] } = this.#options;
    const common = [this.#mark, '-Djava.net.preferIPv4Stack=true', '-XX:+ExitOnOutOfMemoryError', '-XX:-UsePerfData'];
    const child = spawn(runtime.java, [...common, ...jvmOptions, ...overrides, ...main], {
      cwd: this.#dir,
      env: { ...process.env, CLASSPATH: runtime.jars.join(delimiter) },
      stdio: ['ignore', output, output],
      detached,
    });
    closeSync(output);
    writeFileSync(this.#pidPath, String(child.pid));
    child.unref();
    if (!detached) {
      const kill = (): boolean => child.kill('SIGKILL');
      process.once('exit', kill);
      child.once('exit', () => process.off('exit', kill));
    }
    return () => child.exitCode !== null || child.signalCode !== null;
  }

  #failure(what: string): FleetlakeError {
    const lines = readIfThere(this.logPath).trimEnd().split('\n');
    const last = lines.filter((line) => !/^\s+(at |\.\.\. \d+ )/.test(line)).slice(-LOG_LINES);
    return new FleetlakeError('services', `${this.name} ${what}. Its log, ${this.logPath}, ends:\n${last.join('\n')}`);
  }
}
