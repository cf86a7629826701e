import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { FleetlakeError } from '../base/errors.js';

/** Kafka 4 needs 17 or later, and Cassandra 5.0 runs on nothing later. */
const JAVA_VERSION = 17;

function majorVersion(java: string): number | undefined {
  const { stderr } = spawnSync(java, ['-version'], { encoding: 'utf8' });
  const major = /version "(?:1\.)?(\d+)/.exec(stderr)?.[1];
  return major === undefined ? undefined : Number(major);
}

/** The command for Java 17: the one under JAVA_HOME, or else the one on the PATH. */
export function findJava(): string {
  const home = process.env.JAVA_HOME;
  const others: string[] = [];
  for (const java of home ? [join(home, 'bin', 'java'), 'java'] : ['java']) {
    const version = majorVersion(java);
    if (version === JAVA_VERSION) return java;
    if (version !== undefined) others.push(`${java} is version ${version}`);
  }
  const found = others.length > 0 ? others.join(' and ') : 'there is no Java under JAVA_HOME or on the PATH';
  throw new FleetlakeError(
    'services',
    `Java ${JAVA_VERSION} is needed, but ${found}. Install it (Debian and Ubuntu: apt install openjdk-17-jre-headless; ` +
      'macOS: brew install openjdk@17) and point JAVA_HOME at it.',
  );
}
