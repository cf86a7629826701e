import { readFileSync } from 'node:fs';
import process from 'node:process';
import { Argument, Command, CommanderError } from 'commander';
import { FleetlakeError, messageOf, systemCode } from '../src/base/errors.js';
import { packagePath } from '../src/base/package.js';
import { stopSignal } from '../src/terminal/stop-signal.js';
import * as flags from './flags.js';

const { flag, numberFlag, lakeFlag, kafkaFlag, cassandraFlag } = flags;
const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as { version: string };
const PIPELINE = 'a pipeline file, or the name of a bundled one';

const program = new Command('fleetlake')
  .description('Telemetry from Kafka to live views in Cassandra and an Iceberg lake that DuckDB queries.')
  .version(version)
  .exitOverride();

/** A command's module is loaded only when it runs. Its `run` gets the arguments, the options and, if it asks, a stop signal. */
function command(
  name: string,
  description: string,
  load: () => Promise<{ run: (...args: never[]) => Promise<void> }>,
  isStoppable = false,
  parent = program,
): Command {
  const added = parent.command(name).description(description);
  return added.action(async () => {
    const signal = isStoppable ? stopSignal() : undefined;
    const { run } = await load();
    await run(...([...(added.processedArgs as unknown[]), added.opts(), signal] as never[]));
  });
}

const takeOverFlag = (): ReturnType<typeof flag> =>
  flag('--take-over', "replace the tables in Cassandra although another lake's job is writing to them");

command('stream', 'run a pipeline; with no source, on the simulator', () => import('./stream.js'), true)
  .argument('[pipeline]', `${PIPELINE} (default: the lake's, or traffic)`)
  .addOption(lakeFlag())
  .addOption(flag('--input <files...>', 'load files or folders, or - for standard input, and stop'))
  .addOption(kafkaFlag())
  .addOption(cassandraFlag())
  .addOption(takeOverFlag())
  .addOption(flag('--until-end', 'stop at the offsets seen at the start'))
  .addOption(flag('--accept-data-loss', 'go on although the topic has lost records that were never read'))
  .addOption(flag('--group <name>', "the consumer group that lag monitors see (default: the pipeline's name)"))
  .addOption(flags.hostFlag())
  .addOption(flags.portFlag())
  .addOption(numberFlag('--mqtt-port <n>', "the MQTT port, in place of the pipeline's", 0, 65_535))
  .addOption(flag('--simulate', 'run the simulator although the lake holds real events, or beside the intake'))
  .addOption(flag('--no-simulate', "take only the pipeline's intake"))
  .addOption(flags.seedFlag())
  .addOption(flags.rateFlag())
  .addOption(flag('--engine <name>', 'what runs the pipeline (default: local)').choices(['local', 'spark']))
  .addOption(flag('--master <url>', 'a Spark master, as spark://HOST:PORT (default: Spark on this machine)'))
  .addOption(flag('--write-job <dir>', 'write the Spark job into this folder for spark-submit, and run nothing'));

command('init', 'write a pipeline for a sample of your own data', () => import('./init.js'))
  .argument('<sample>', 'a file or folder, or with --kafka a topic')
  .addOption(kafkaFlag())
  .option('--output <file>', 'where to write it, or - for standard output (default: NAME.yaml)')
  .option('--time <column>', "the column with each event's time (default: the likeliest)")
  .addOption(flag('--timezone <zone>', 'of times with no offset, such as Europe/Paris (default: UTC)'))
  .addOption(flag('--date-order <order>', 'how to read 03/04/2024').choices(['dmy', 'mdy']))
  .addOption(flag('--decimal <mark>', 'the decimal mark in CSV').choices(['.', ',']));

command('sql', 'query the lake; with no query, at a prompt or from standard input', () => import('./sql.js'))
  .argument('[query]', 'SQL over events, rejected and the views')
  .addOption(lakeFlag())
  .option('--file <file>', 'an SQL file, or the name of a bundled query')
  .option('--param <name=value>', 'a value for $name; may be repeated', (text, all?: string[]) => [
    ...(all ?? []),
    text,
  ])
  .addOption(
    flag('--format <format>', "(default: by --output's extension, or table)").choices([
      'table',
      'csv',
      'json',
      'arrow',
      'parquet',
    ]),
  )
  .addOption(flag('--spreadsheet', 'CSV with a byte-order mark, in which no text starts a formula'))
  .option('--output <file>', 'write the result to this file')
  .addOption(flag('--as-of <time|snapshot>', 'query the lake as it stood then'))
  .option('--print-views', "print the SQL that defines the lake's names in a stock DuckDB shell");

command('serve', 'answer the HTTP API over a lake, with no job', () => import('./serve.js'), true)
  .argument('[pipeline]', `until the lake exists: ${PIPELINE} (default: traffic)`)
  .addOption(lakeFlag())
  .addOption(cassandraFlag())
  .addOption(flags.hostFlag())
  .addOption(flags.portFlag());

/** Its twin has a name of its own, since the formats of `sql` are others. */
const reportFormat = (): ReturnType<typeof flag> =>
  flag('--format <format>', '(default: text)').choices(['text', 'json']).env('FLEETLAKE_REPORT_FORMAT');

command(
  'compact',
  'refresh the rollups, apply retention, merge files and delete old ones',
  () => import('./compact.js'),
)
  .addOption(lakeFlag())
  .addOption(flag('--dry-run', 'report what would change, and change nothing'))
  .addOption(flag('--snapshot-age <duration>', 'expire snapshots replaced longer ago than this (default: 24h)'))
  .addOption(flag('--orphan-age <duration>', 'delete unused files older than this (default: 3h)'))
  .addOption(
    flag('--give-up <view...>', 'go on without the frozen windows of a rollup that is gone').conflicts('dryRun'),
  )
  .addOption(reportFormat());

command('verify', 'compare the rollups, Cassandra and outputs with the events', () => import('./verify.js'))
  .addOption(lakeFlag())
  .addOption(kafkaFlag())
  .addOption(cassandraFlag());

command('status', 'show positions, lag, files, sizes and reject reasons', () => import('./status.js'))
  .addOption(lakeFlag())
  .addOption(kafkaFlag())
  .addOption(reportFormat());

command('rebuild', 'fill Cassandra and the outputs again from the lake', () => import('./rebuild.js'), true)
  .addOption(lakeFlag())
  .addOption(cassandraFlag())
  .addOption(kafkaFlag())
  .addOption(takeOverFlag());

command(
  'retry',
  'decode the rejected messages again, after the pipeline is corrected',
  () => import('./retry.js'),
  true,
)
  .argument('[pipeline]', `${PIPELINE} (default: the lake's)`)
  .addOption(lakeFlag())
  .addOption(cassandraFlag())
  .addOption(takeOverFlag());

command('register', 'move a lake on S3 into an Iceberg REST catalog', () => import('./register.js'))
  .addOption(lakeFlag().makeOptionMandatory())
  .addOption(flags.catalogFlag().makeOptionMandatory());

command('simulate', "send simulated messages to a pipeline's topic", () => import('./simulate.js'), true)
  .argument('[pipeline]', `${PIPELINE} (default: traffic)`)
  .addOption(kafkaFlag().makeOptionMandatory())
  .addOption(flags.seedFlag())
  .addOption(flags.rateFlag())
  .addOption(numberFlag('--count <n>', 'send this many messages as fast as possible, and stop', 1, 1e12));

command(
  'services',
  'start or stop a local Kafka and Cassandra (needs Java 17 and Maven)',
  () => import('./services.js'),
).addArgument(new Argument('<action>').choices(['up', 'down']));

const grafana = program.command('grafana').description('write dashboards for Grafana, or check them there');
command('generate', 'write a provisioning folder', () => import('./grafana-generate.js'), false, grafana)
  .argument('[pipeline]', `${PIPELINE} (default: traffic)`)
  .requiredOption('--out <dir>', 'where to write it')
  .addOption(numberFlag('--congestion-below <n>', 'the average speed that raises an alert (default: 15)', 1, 1000));
command('check', 'run every panel, variable and alert', () => import('./grafana-check.js'), false, grafana)
  .argument('[pipeline]', `${PIPELINE} (default: traffic)`)
  .addOption(flag('--url <url>', "Grafana's address").env('FLEETLAKE_GRAFANA_URL').makeOptionMandatory());

// Every other command that takes a lake takes its catalog too.
for (const each of program.commands) {
  const takes = (long: string): boolean => each.options.some((option) => option.long === long);
  if (!takes('--lake') || takes('--catalog')) continue;
  each.addOption(flags.catalogFlag()).hook('preAction', async () => {
    const { lake, catalog } = each.opts<{ lake?: string; catalog?: string }>();
    if (catalog !== undefined) await (await import('../src/lake/catalog/choice.js')).useCatalog(lake, catalog);
  });
}

/** Returns the exit status. Only a fault of ours gets a stack trace. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof Error && error.name === 'AbortError') return Number(process.exitCode ?? 0);
  const isFromOutside = /^E[A-Z]+$/.test(systemCode(error) ?? '') || /^(IO|Out of Memory) Error/.test(messageOf(error));
  const isForeseen = error instanceof FleetlakeError || isFromOutside || !(error instanceof Error);
  process.stderr.write(`fleetlake: ${isForeseen ? messageOf(error) : error.stack}\n`);
  return error instanceof FleetlakeError && (error.code === 'usage' || error.code === 'pipeline') ? 2 : 1;
}

flags.dropUnsetTwins(
  [...program.commands, ...grafana.commands].flatMap(({ options }) => options),
  process.env,
);
// A reader that has had enough, such as `head`, is no failure.
process.stdout.on('error', (error) => process.exit(systemCode(error) === 'EPIPE' ? 0 : report(error)));
await program.parseAsync().catch((error: unknown) => (process.exitCode = report(error)));
