import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import process from 'node:process';
import { pathToFileURL } from 'node:url';
import { IANAZone } from 'luxon';
import { FleetlakeError, messageOf } from '../src/base/errors.js';
import { packagePath } from '../src/base/package.js';
import { printable } from '../src/base/printable.js';
import { proposePipeline } from '../src/init/init.js';
import { pipelineName } from '../src/init/names.js';
import { fileSample, topicSample, type SampleSpelling } from '../src/init/sample.js';
import { defaultLakeDir } from '../src/lake/location.js';

interface InitFlags extends SampleSpelling {
  kafka?: string[];
  output?: string;
  time?: string;
  timezone?: string;
}

export async function run(origin: string, options: InitFlags): Promise<void> {
  const { output, timezone, dateOrder, decimal } = options;
  if (timezone !== undefined && !IANAZone.isValidZone(timezone)) {
    throw new FleetlakeError('usage', `--timezone takes a name such as America/Chicago, and got "${timezone}".`);
  }
  // FLEETLAKE_KAFKA may be set for other commands.
  const kafka = origin === '-' || existsSync(origin) ? undefined : options.kafka;
  const isPrinted = output === '-';
  const name = pipelineName(basename(resolve(output === undefined || isPrinted ? origin : output)));
  const path = output === undefined || isPrinted ? `${name}.yaml` : output;
  if (!isPrinted && existsSync(path)) {
    throw new FleetlakeError('usage', `${path} exists, and init overwrites nothing. Remove it, or give --output.`);
  }

  const settings = { dateOrder, decimal };
  const sample = await (kafka ? topicSample(origin, kafka, settings) : fileSample(origin, settings));
  const { pipeline, notes } = await proposePipeline(sample, { ...options, name, schema: schemaFrom(path) });
  if (isPrinted) {
    process.stdout.write(pipeline.text);
    for (const note of notes) process.stderr.write(`${printable(note)}\n`);
    return;
  }
  await writeFile(path, pipeline.text, { flag: 'wx' }).catch((cause: unknown) => {
    throw new FleetlakeError('output', `Cannot write ${path}: ${messageOf(cause).split(',')[0]}.`, { cause });
  });

  const views = pipeline.views.map((view) => view.name);
  const lines = [
    `Wrote ${path} with ${pipeline.fields.length} fields, and views ${views.join(' and ')}.`,
    ...notes,
    '\nNext:',
    `  fleetlake stream ${shellWord(path)} ${kafka ? `--kafka ${kafka.join()}` : `--input ${shellWord(origin)}`}`,
    `  fleetlake sql "FROM ${views[0]} ORDER BY window_start LIMIT 20" --lake ${defaultLakeDir(name)}`,
  ];
  process.stdout.write(printable(`${lines.join('\n')}\n`));
}

/** A relative path to a copy that is installed nearby still holds when the project is moved. */
function schemaFrom(pipelinePath: string): string {
  const schema = packagePath('pipelines/pipeline.schema.json');
  const path = relative(dirname(resolve(pipelinePath)), schema).replaceAll(sep, '/');
  return isAbsolute(path) || /^\.\.\/\.\.|\s/.test(path) ? pathToFileURL(schema).href : `./${path}`;
}

function shellWord(text: string): string {
  return /^[\w./:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
