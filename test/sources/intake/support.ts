import { execFile, spawnSync } from 'node:child_process';
import type { Log } from '../../../src/base/log.js';
import { pipelineFromText } from '../../../src/pipeline/from-text.js';
import type { Inlet } from '../../../src/sources/intake/inlet.js';

export const pipelineOf = (yaml: string) => pipelineFromText(`name: test\n${yaml}`, 'test.yaml');

/** Keeps what it is given, after `gate` lets it. */
export class RecordingInlet implements Inlet {
  readonly stored: Buffer[] = [];
  calls = 0;
  gate: () => Promise<void> | void = () => {};

  async publish(messages: Buffer[]) {
    this.calls += 1;
    await this.gate();
    this.stored.push(...messages);
  }

  get texts() {
    return this.stored.map(String);
  }

  /** Nothing becomes durable until the returned function is called. */
  hold() {
    let release = () => {};
    const held = new Promise<void>((resolve) => (release = resolve));
    this.gate = () => held;
    return release;
  }
}

export function recordingLog(): Log & { lines: string[] } {
  const lines: string[] = [];
  const write = (details: object, message: string) => void lines.push(`${message} ${JSON.stringify(details)}`);
  return { lines, info: write, warn: write, error: write };
}

export const isInstalled = (command: string) => spawnSync(command, ['--help']).error === undefined;

export function run(command: string, args: string[], input: string | Buffer = '') {
  return new Promise<{ ok: boolean; output: string }>((resolve) => {
    const child = execFile(command, args, { timeout: 30_000 }, (error, out, err) =>
      resolve({ ok: !error, output: out + err }),
    );
    child.stdin?.on('error', () => {}).end(input);
  });
}
