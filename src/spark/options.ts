import process from 'node:process';
import { FleetlakeError } from '../base/errors.js';
import { topicFormat } from '../formats/table.js';
import { isOnS3, lakeAddress } from '../lake/address.js';
import { clientOptions, replication } from '../live/cassandra/settings.js';
import type { Output, Pipeline } from '../pipeline/model.js';
import { describeView } from '../pipeline/views/kinds.js';
import type { RunOptions } from '../run/options.js';
import { securityFromEnvironment } from '../sources/kafka/security.js';

export interface SparkOptions extends RunOptions {
  /** `spark://HOST:PORT`, or `local[N]`. Default: every core of this machine. */
  master?: string;
  /** A folder to write the job into, in place of running it. */
  writeJob?: string;
}

const MASTER = /^(spark:\/\/[\w.[\]:,-]+:\d+|local(\[(\d+|\*)(,\d+)?\])?)$/;

/** As on the local engine, an output whose system was not given is left out. */
function isOn({ to }: Output, { cassandra }: SparkOptions): boolean {
  if (to.kind === 'thingsboard') return Boolean(process.env.FLEETLAKE_THINGSBOARD_URL);
  return to.kind === 'kafka' || cassandra !== undefined;
}

function beyondSpark(pipeline: Pipeline, options: SparkOptions): string[] {
  const serve = '(run "fleetlake serve" beside the job)';
  const key = securityFromEnvironment().tls?.key;
  const needs: [unknown, string][] = [
    [options.input, '--input'],
    [options.simulate || (options.seed ?? options.rate) !== undefined, 'the simulator (use "fleetlake simulate")'],
    [options.port !== undefined, `--port ${serve}`],
    [options.host, `--host ${serve}`],
    [options.mqttPort !== undefined, '--mqtt-port'],
    [isOnS3(lakeAddress(options.lake ?? '')) && !options.catalog, 'a lake on S3 with no --catalog'],
    [topicFormat(pipeline).expand, `the format ${pipeline.source.format}`],
    [pipeline.dedupe.length > 0, 'dedupe'],
    // A run that ends has no intake on the local engine either.
    [pipeline.intake && !options.untilEnd, 'intake'],
    [options.cassandra && (pipeline.live.shards ?? 1) > 1, 'live.shards above 1'],
    ...pipeline.views.map((view): [unknown, string] => [
      options.cassandra && !describeView(view).rounds,
      `the view ${view.name}`,
    ]),
    ...pipeline.outputs.map((output): [unknown, string] => [isOn(output, options), `the output ${output.name}`]),
    [
      /BEGIN (RSA|EC) PRIVATE/.test(typeof key === 'string' ? key : ''),
      'a FLEETLAKE_KAFKA_TLS_KEY that is not PKCS #8',
    ],
    [options.cassandra && process.env.FLEETLAKE_CASSANDRA_CERT_FILE, 'FLEETLAKE_CASSANDRA_CERT_FILE'],
  ];
  return needs.flatMap(([isNeeded, name]) => (isNeeded ? name : []));
}

/** Refuses, by name, all that the runner cannot do and every setting that cannot work. Returns the brokers. */
export function checkForSpark(pipeline: Pipeline, options: SparkOptions): string[] {
  const refused = beyondSpark(pipeline, options);
  if (refused.length > 0) {
    const advice = 'See docs/spark.md, or use --engine local.';
    throw new FleetlakeError('usage', `The Spark engine does not support ${refused.join(', ')}. ${advice}`);
  }
  const { kafka, cassandra, master, writeJob } = options;
  if (!kafka) throw new FleetlakeError('usage', 'The Spark engine reads only Kafka. Give --kafka.');
  if (master !== undefined && writeJob !== undefined) {
    throw new FleetlakeError('usage', '--write-job submits nothing. Give --master to the script that it writes.');
  }
  if (master !== undefined && !MASTER.test(master)) {
    const advice = 'For YARN or Kubernetes, use --write-job and your own spark-submit.';
    throw new FleetlakeError('usage', `--master must be spark://HOST:PORT or local[N], not "${master}". ${advice}`);
  }
  if (cassandra) clientOptions(cassandra);
  if (cassandra) replication();
  return kafka;
}
