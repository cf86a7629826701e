import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';
import { expect, onTestFinished } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { freePort, HOST } from '../../src/services/ports.js';
import { installSpark } from '../../src/spark/install.js';
import { sparkCommand } from '../../src/spark/launcher.js';
import { eventually } from '../support/cli.js';
import { tempDir } from '../support/files.js';

/** A short-lived JVM never earns back the time that the optimising compiler takes. */
export const QUICK_START = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC';
export const ON_LOOPBACK = { SPARK_LOCAL_IP: HOST, SPARK_LOCAL_HOSTNAME: HOST };

export const SPARK_WAIT_MS = 180_000;

/** The environment of a driver, with Spark settings of the test's own. */
export function sparkEnv(settings: Record<string, string | number> = {}) {
  const dir = tempDir();
  const all = {
    'spark.driver.extraJavaOptions': QUICK_START,
    'spark.executor.extraJavaOptions': `${QUICK_START} -Djava.io.tmpdir=${dir}`,
    ...settings,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name} ${value}\n`);
  writeFileSync(join(dir, 'spark-defaults.conf'), lines.join(''));
  return { SPARK_CONF_DIR: dir };
}

function childrenOf({ pid }: ChildProcess) {
  const table = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' });
  const rows = table.split('\n').map((line) => line.trim().split(/\s+/).map(Number));
  return rows.filter(([, parent]) => parent === pid).map(([child]) => child);
}

/** A standalone master and two workers with a core each, on loopback. They end with the test. */
export async function startCluster() {
  const [spark, dir, port] = [await installSpark(silentLog), tempDir(), await freePort()];
  const url = `spark://${HOST}:${port}`;
  const daemon = async (main: string, more: string[], readyLine: string) => {
    const { file, args, env } = await sparkCommand(
      spark,
      [`org.apache.spark.deploy.${main}`, '--host', HOST, '--webui-port', '0', ...more],
      {
        ...ON_LOOPBACK,
        SPARK_LOCAL_DIRS: dir,
        SPARK_DAEMON_JAVA_OPTS: `${QUICK_START} -Dspark.master.rest.enabled=false`,
      },
    );
    // The executors of a worker are in its process group.
    const child = spawn(file, args, { env, detached: true, stdio: ['ignore', 'ignore', 'pipe'] });
    onTestFinished(() => void process.kill(-child.pid!, 'SIGKILL'));
    let log = '';
    child.stderr.on('data', (chunk) => (log += chunk));
    return { child, ready: () => eventually(() => expect(log).toContain(readyLine), SPARK_WAIT_MS) };
  };
  const worker = (name: string) =>
    daemon('worker.Worker', ['--cores', '1', '--memory', '1g', '--work-dir', join(dir, name), url], 'registered with');
  await (await daemon('master.Master', ['--port', `${port}`], 'New state: ALIVE')).ready();
  const workers = [await worker('one'), await worker('two')];
  return {
    url,
    dir,
    ready: () => Promise.all(workers.map(({ ready }) => ready())),
    executors: () => workers.flatMap(({ child }) => childrenOf(child)),
  };
}

/** The environment of a machine with `$SPARK_HOME/bin/spark-submit`, which Maven does not serve. */
export async function withSparkSubmit() {
  const [{ java, home }, dir] = [await installSpark(silentLog), tempDir()];
  mkdirSync(join(dir, 'bin'));
  const script = `#!/bin/sh
export SPARK_HOME='${home}' SPARK_SCALA_VERSION=2.13
'${java}' -cp "$SPARK_HOME/jars/*" org.apache.spark.launcher.Main org.apache.spark.deploy.SparkSubmit "$@" |
  tail -c +3 | xargs -0 env
`;
  writeFileSync(join(dir, 'bin/spark-submit'), script, { mode: 0o755 });
  return { ...process.env, ...ON_LOOPBACK, ...sparkEnv({ 'spark.ui.enabled': 'false' }), SPARK_HOME: dir };
}
