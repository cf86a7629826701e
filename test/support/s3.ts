/** An S3 server and an Iceberg REST catalog that are not ours, on loopback, for the tests of one file. */
import { execFile, spawn, spawnSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { devNull, tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { afterAll } from 'vitest';
import { cacheDir } from '../../src/base/cache-dir.js';
import { findJava } from '../../src/services/java.js';
import { startHttpProxy } from './http-proxy.js';
import { hasPython, pythonPath } from './python.js';

export const hasMoto = hasPython;
export const hasCatalog = hasMoto && spawnSync('mvn', ['--version']).status === 0;

export const BUCKET = 's3://lakes';
export const newS3Lake = () => `${BUCKET}/${randomUUID()}/lake`;

const CATALOG_DIR = join(import.meta.dirname, 'catalog');
const JARS = join(cacheDir(), 'jars');

/** The server ends when its standard input does, so it cannot outlive this process. */
async function startServer(command: string, args: string[]) {
  const child = spawn(command, args);
  let said = '';
  child.stderr.on('data', (chunk) => (said = (said + chunk).slice(-4000)));
  const [port] = await Promise.race([once(createInterface(child.stdout), 'line'), once(child, 'close').then(() => [])]);
  if (!port) throw new Error(`${command} ended: ${said}`);
  return { url: `http://127.0.0.1:${port}`, stop: () => void child.kill('SIGKILL') };
}

/** Has a pom of its own, since the catalog is in a jar with a classifier. */
async function catalogClasspath() {
  const pom = join(CATALOG_DIR, 'pom.xml');
  const dir = join(JARS, `test-catalog-${createHash('sha256').update(readFileSync(pom)).digest('hex').slice(0, 8)}`);
  if (!existsSync(dir)) {
    mkdirSync(JARS, { recursive: true });
    const draft = mkdtempSync(join(JARS, '.fetching-'));
    const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';
    await promisify(execFile)('mvn', ['--batch-mode', '--quiet', '-f', pom, goal, `-DoutputDirectory=${draft}`]);
    if (existsSync(dir)) rmSync(draft, { recursive: true });
    else renameSync(draft, dir);
  }
  return join(dir, '*');
}

/**
 * Call at the top of a file. It points this process, and those that it starts, at the servers, through proxies in which
 * a test can make faults. No AWS setting of the user's stays.
 */
export async function startS3AndCatalog() {
  const caches = mkdtempSync(join(tmpdir(), 'fleetlake-test-'));
  const stops = [() => rmSync(caches, { recursive: true, force: true })];
  afterAll(() => stops.forEach((stop) => stop()));
  const [s3, catalog] = [await startHttpProxy(), await startHttpProxy()];
  for (const name of Object.keys(process.env))
    if (/^(AWS_|FLEETLAKE_(CATALOG|CACHE))/.test(name)) delete process.env[name];
  const env = {
    AWS_ENDPOINT_URL: s3.url,
    AWS_ACCESS_KEY_ID: 'test-key',
    AWS_SECRET_ACCESS_KEY: 'test-secret',
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
    XDG_CACHE_HOME: caches,
  };
  Object.assign(process.env, env);

  if (hasMoto) {
    const moto = await startServer(await pythonPath(), [join(import.meta.dirname, 's3_server.py')]);
    stops.push(moto.stop);
    s3.target = moto.url;
    await fetch(`${moto.url}/lakes`, { method: 'PUT' });
  }
  if (hasCatalog) {
    const options = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Xmx512m', '-cp', await catalogClasspath()];
    const server = await startServer(findJava(), [...options, join(CATALOG_DIR, 'Catalog.java'), s3.target]);
    stops.push(server.stop);
    catalog.target = server.url;
  }
  return { s3, catalog, cache: cacheDir() };
}
