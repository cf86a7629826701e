import { spawnSync } from 'node:child_process';
import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import type { Service } from '../../src/services/server.js';
import { deal, type Random } from '../../src/sources/simulator/random.js';
import { eventually } from '../support/cli.js';
import { hasEnded, type Job, type Jobs } from './jobs.js';
import type { Servers } from './servers.js';

interface Scene {
  jobs: Jobs;
  servers: Servers;
  random: Random;
}

export interface Fault {
  name: string;
  /** Its share of a long run. Slow faults are rare. */
  weight: number;
  /** A server's fault runs beside the faults that follow it, until that server's next. */
  server?: 'kafka' | 'cassandra';
  inflict(scene: Scene): Promise<void>;
}

/** The disk calls of a commit, in order. */
const STEPS = {
  'the data file': 'writeFile .*/events/data/',
  'the file of rejects': 'writeFile .*/rejected/data/',
  'the manifest': 'writeFile .*/events/metadata/manifests/(?!snap)',
  'the manifest list': 'writeFile .*/events/metadata/manifests/snap',
  'the metadata': 'writeFile .*/events/metadata/v.*staged',
  'the link that commits': '^link .*/events/',
  'the tidying after it': 'unlink .*/events/.*staged',
  'the version hint': 'rename .*/events/metadata/version-hint',
  'the commit of rejects': '^link .*/rejected/',
  'the hint of rejects': 'rename .*/rejected/metadata/version-hint',
};
const ANY_STEP = Object.values(STEPS);
const hasPrlimit = spawnSync('prlimit', ['--version']).status === 0;

const pick = <T>(choices: T[], random: Random) => choices[Math.floor(random() * choices.length)]!;

/** One that goes on regardless is killed, so that the run reaches its checks and shows the harm. */
async function ending(job: Job, timeoutMs: number) {
  await eventually(() => expect(hasEnded(job)).toBe(true), timeoutMs).catch(() => job.stop('SIGKILL'));
  const { status, stderr } = await job.done;
  return { status: status ?? job.child.signalCode, stderr };
}

async function restartBroker(servers: Servers, broker: Service) {
  await broker.start();
  await eventually(async () => expect((await servers.partitions()).every((each) => each.isInSync)).toBe(true), 120_000);
}

const KINDS: Fault[] = [
  {
    name: 'kill at a random moment',
    weight: 20,
    async inflict({ jobs, random }) {
      await sleep(random() * 1000);
      await jobs.current.stop('SIGKILL');
      await jobs.promote();
    },
  },
  {
    name: 'kill while recovering from a kill',
    weight: 6,
    async inflict({ jobs, random }) {
      await jobs.current.stop('SIGKILL');
      const next = jobs.start();
      await next.url();
      await sleep(random() * 800);
      await next.stop('SIGKILL');
      await jobs.promote();
    },
  },
  ...Object.entries(STEPS).map(([step, pattern]): Fault => ({
    name: `kill before ${step}`,
    weight: 4,
    async inflict({ jobs }) {
      jobs.setTrap(pattern, 'kill');
      await jobs.until(`reach ${step}`, async () => jobs.current.child.signalCode === 'SIGKILL');
      await jobs.promote();
    },
  })),
  {
    name: 'short pause',
    weight: 28,
    async inflict({ jobs, random }) {
      jobs.current.child.kill('SIGSTOP');
      await sleep(random() * 1500);
      jobs.current.child.kill('SIGCONT');
    },
  },
  {
    name: 'pause until a standby takes over',
    weight: 3,
    async inflict({ jobs, random }) {
      const [old, standby] = [jobs.current, jobs.start()];
      jobs.setTrap(pick(ANY_STEP, random), 'pause');
      await jobs.promote(standby);
      old.child.kill('SIGCONT');
      const refusal = { status: 1, stderr: expect.stringContaining('Another job has taken over') };
      expect.soft(await ending(old, 20_000), 'the job that was replaced').toMatchObject(refusal);
    },
  },
  {
    name: 'full disk',
    weight: hasPrlimit ? 8 : 0,
    async inflict({ jobs, random }) {
      jobs.setTrap(pick(ANY_STEP, random), 'fill');
      const oneLine = { status: 1, stderr: expect.stringMatching(/^fleetlake: .*(too large|no space).*\n$/i) };
      expect.soft(await ending(jobs.current, 60_000), 'the job whose disk is full').toMatchObject(oneLine);
      await jobs.promote();
    },
  },
  {
    name: 'clock steps back',
    weight: 14,
    inflict: async ({ jobs, random }) => jobs.stepClockBack(Math.ceil(random() * 3_600_000)),
  },
  {
    name: 'Kafka connections cut',
    weight: 24,
    async inflict({ servers, random }) {
      await sleep(random() * 500);
      for (const proxy of servers.kafkaProxies) proxy.cut();
    },
  },
  {
    name: 'Cassandra connections cut',
    weight: 24,
    async inflict({ servers, random }) {
      await sleep(random() * 500);
      servers.cassandraProxy.cut();
    },
  },
  {
    name: 'broker restart',
    weight: 3,
    server: 'kafka',
    async inflict({ servers, random }) {
      const broker = pick(servers.brokers, random);
      await broker.stop('SIGTERM');
      await restartBroker(servers, broker);
    },
  },
  {
    name: 'leader killed and replaced',
    weight: 3,
    server: 'kafka',
    async inflict({ servers, random }) {
      const leaders = async () => (await servers.partitions()).map(({ leader }) => leader!);
      const leader = pick(await eventually(leaders), random);
      await leader.stop('SIGKILL');
      await eventually(async () => expect((await leaders()).includes(leader)).toBe(false));
      await restartBroker(servers, leader);
    },
  },
  {
    name: 'Cassandra killed and restarted',
    weight: 2,
    server: 'cassandra',
    async inflict({ servers: { cassandra } }) {
      await cassandra.stop('SIGKILL');
      await cassandra.start();
    },
  },
  {
    name: 'Cassandra stall',
    weight: 4,
    server: 'cassandra',
    async inflict({ servers: { cassandra }, random }) {
      const pid = cassandra.pid()!;
      process.kill(pid, 'SIGSTOP');
      // On either side of the driver's time-out of 12 s.
      await sleep(2000 + random() * 14_000);
      process.kill(pid, 'SIGCONT');
    },
  },
];
const FAULTS = KINDS.filter(({ weight }) => weight > 0);

/** Every kind once, and the rest of `count` by weight, in random order. */
export function planFaults(count: number, random: Random): Fault[] {
  const tickets = FAULTS.flatMap((fault) => Array<Fault>(fault.weight).fill(fault));
  const more = Array.from({ length: Math.max(0, count - FAULTS.length) }, () => pick(tickets, random));
  return deal([...FAULTS, ...more], FAULTS.length + more.length, random);
}
