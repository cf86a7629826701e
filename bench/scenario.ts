import { join } from 'node:path';
import process from 'node:process';
import { silentLog } from '../src/base/log.js';
import { cassandraServer } from '../src/services/cassandra.js';
import { kafkaServer } from '../src/services/kafka.js';
import { freePort } from '../src/services/ports.js';
import type { Service, ServiceOptions } from '../src/services/server.js';

export interface Settings {
  /** An empty folder, which is removed afterwards. */
  dir: string;
  /** In place of the scenario's own size. */
  events?: number;
  /** In place of the scenario's own length. */
  minutes?: number;
  /** Events a second, in place of the scenario's own. */
  rate?: number;
  runs: number;
  /** Whether Spark, Flink and ClickHouse run too. */
  peers: boolean;
  /** A built checkout of an earlier version, to compare with. */
  release?: string;
}

/** The memory that a job should stay under while it drains a backlog. */
export const USUAL_MIB = 450;

/** Returns the lines of its report, and throws if an output is wrong. */
export type Scenario = (settings: Settings) => Promise<string[]>;

const place = async (dir: string, name: string): Promise<ServiceOptions> => ({
  dir: join(dir, name),
  port: await freePort(),
  log: silentLog,
});

const newKafka = async (dir: string): Promise<Service> =>
  kafkaServer({ ...(await place(dir, 'kafka')), controllerPort: await freePort() });

const newCassandra = async (dir: string): Promise<Service> =>
  cassandraServer({ ...(await place(dir, 'cassandra')), storagePort: await freePort() });

async function whileRunning<T>(servers: Service[], work: () => Promise<T>): Promise<T> {
  try {
    await Promise.all(servers.map((server) => server.start()));
    return await work();
  } finally {
    await Promise.all(servers.map((server) => server.stop('SIGKILL')));
  }
}

/** Lends `work` a real Kafka and a real Cassandra on free loopback ports. */
export async function withServers<T>(
  dir: string,
  work: (servers: { kafka: Service; cassandra: Service }) => Promise<T>,
): Promise<T> {
  const kafka = await newKafka(dir);
  const cassandra = await newCassandra(dir);
  return whileRunning([kafka, cassandra], () => work({ kafka, cassandra }));
}

export async function withKafka<T>(dir: string, work: (kafka: Service) => Promise<T>): Promise<T> {
  const kafka = await newKafka(dir);
  return whileRunning([kafka], () => work(kafka));
}

export async function withCassandra<T>(dir: string, work: (cassandra: Service) => Promise<T>): Promise<T> {
  const cassandra = await newCassandra(dir);
  return whileRunning([cassandra], () => work(cassandra));
}

/** A line for the report. A missed target also fails the command, once the report is printed. */
export function verdict(target: string, isMet: boolean): string {
  if (!isMet) process.exitCode = 1;
  return `- Target ${isMet ? 'met' : 'MISSED'}: ${target}.`;
}
