import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pLimit from 'p-limit';
import { cacheDir } from '../base/cache-dir.js';
import { FleetlakeError, messageOf, systemCode } from '../base/errors.js';
import type { Log } from '../base/log.js';

const COPY_GOAL = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';

/** Maven before 3.9 does not lock its local repository. */
const oneAtATime = pLimit(1);

function pom(coordinates: string[]): string {
  const dependencies = coordinates.map((coordinate) => {
    const [group, artifact, version] = coordinate.split(':');
    return `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`;
  });
  return `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>fleetlake</groupId><artifactId>classpath</artifactId><version>1</version>
  <dependencies>${dependencies.join('\n')}</dependencies>
</project>`;
}

async function copyJars(coordinates: string[], workDir: string): Promise<void> {
  await writeFile(join(workDir, 'pom.xml'), pom(coordinates));
  const options = ['-DincludeScope=runtime', '-Dmdep.prependGroupId=true', '-DoutputDirectory=jars'];
  try {
    await promisify(execFile)('mvn', ['--batch-mode', '--quiet', COPY_GOAL, ...options], { cwd: workDir });
  } catch (error) {
    const wanted = coordinates[0];
    if (systemCode(error) === 'ENOENT') {
      throw new FleetlakeError(
        'services',
        `Maven is needed to fetch ${wanted}, but mvn is not on the PATH. Install it (Debian and Ubuntu: apt install ` +
          'maven; macOS: brew install maven).',
      );
    }
    const reason = /\[ERROR\] (.*)/.exec((error as { stdout?: string }).stdout ?? '')?.[1] ?? messageOf(error);
    throw new FleetlakeError(
      'services',
      `Maven could not fetch ${wanted}. Check the network, and any proxy or mirror in ~/.m2/settings.xml. It said: ${reason}`,
      { cause: error },
    );
  }
}

/**
 * The paths of the jars that `group:artifact:version` coordinates need at run time. Maven runs only the first time, and
 * the jars are copied into the cache, so they outlive a cleaning of Maven's own repository.
 */
export async function mavenClasspath(coordinates: string[], log: Log): Promise<string[]> {
  const [, artifact, version] = coordinates[0]?.split(':') ?? [];
  const digest = createHash('sha256').update(coordinates.join()).digest('hex').slice(0, 8);
  const root = join(cacheDir(), 'jars');
  const dir = join(root, `${artifact}-${version}-${digest}`);
  if (!existsSync(dir)) {
    log.info({ coordinates }, `Fetching ${artifact} ${version} with Maven into ${root} (first time only)`);
    await mkdir(root, { recursive: true });
    const workDir = await mkdtemp(join(root, '.fetching-'));
    try {
      await oneAtATime(copyJars, coordinates, workDir);
      // The folder appears whole or not at all. If another process got there first, its copy is as good.
      await rename(join(workDir, 'jars'), dir).catch((error: unknown) => {
        if (!existsSync(dir)) throw error;
      });
    } finally {
      await rm(workDir, { recursive: true, force: true });
    }
  }
  return (await readdir(dir)).sort().map((name) => join(dir, name));
}
