import { messageOf } from '../base/errors.js';
import { literal } from '../base/quote.js';
import { buildOutput } from './build-output.js';
import { eventColumns } from './columns.js';
import { checkExpression, type Ask } from './expressions.js';
import { Mistake } from './mistakes.js';
import type { Derived, Field, Output, Pipeline, SourceSettings } from './model.js';
import { checkUnique, findColumn } from './names.js';
import type { PipelineFile } from './schema.js';
import { toStrptime } from './time-format.js';
import { buildView } from './views/kinds.js';
import type { View } from './views/view.js';

/** From a file of the right shape to the model. Throws the first `Mistake`, since later keys build on earlier ones. */
export async function buildPipeline(file: PipelineFile, text: string, ask: Ask): Promise<Pipeline> {
  await ask(`SET TimeZone = ${literal(file.timezone)}`).catch(() => {
    throw new Mistake(['timezone'], 'expected the name of a time zone, such as UTC or America/Chicago.');
  });
  const fields: Field[] = [];
  for (const [name, written] of Object.entries(file.fields)) fields.push(await buildField(name, written, ask));
  if (!('event_time' in file.fields)) fields.unshift({ name: 'event_time', type: 'timestamp', required: true });
  checkUnique([...fields.map(({ name }) => name), ...Object.keys(file.derive)], (name) => [
    name in file.derive ? 'derive' : 'fields',
    name,
  ]);

  const derived: Derived[] = [];
  for (const [name, sql] of Object.entries(file.derive)) {
    derived.push({ name, ...(await checkExpression(sql, [...fields, ...derived], ['derive', name], ask)) });
  }
  const columns = eventColumns({ fields, derived });

  const dedupe = file.dedupe.map((name, index) => findColumn(name, columns, ['dedupe', index]).name);
  if (dedupe.length > 0 && !dedupe.includes('event_time')) {
    throw new Mistake(['dedupe'], 'must include event_time, which bounds the search for an earlier copy. Add it.');
  }

  const rowId = columns.find(({ name }) => name.toLowerCase() === 'rowid');
  if (dedupe.length > 0 && rowId) {
    throw new Mistake(['dedupe'], `cannot work beside a field named ${rowId.name}. Rename it, and keep its "from".`);
  }

  checkUnique(['events', 'rejected', ...Object.keys(file.views)], (name) => ['views', name]);
  const views: View[] = [];
  for (const [name, view] of Object.entries(file.views)) {
    views.push(await buildView(name, view, { columns, timezone: file.timezone, ask }));
  }
  const outputs: Output[] = [];
  for (const [name, output] of Object.entries(file.outputs)) {
    outputs.push(await buildOutput(name, output, { columns, views, ask }));
  }

  const { live, lake } = file;
  return {
    name: file.name,
    timezone: file.timezone,
    text,
    source: buildSource(file),
    fields,
    derived,
    dedupe: [...new Set(dedupe)],
    views,
    outputs,
    live: {
      keepMs: live.keep,
      windowsPerPartition: live.windows_per_partition,
      shards: live.shards,
      cacheRows: live.cache_rows,
    },
    lake: {
      commitEveryMs: lake.commit_every,
      compactEveryMs: lake.compact_every === 'never' ? undefined : lake.compact_every,
      retentionMs: lake.retention,
    },
    intake: file.intake,
    simulate: file.simulate,
  };
}

function buildSource({ name, source }: PipelineFile): SourceSettings {
  const { topic = name, date_order: dateOrder, max_ahead: maxAheadMs, ...rest } = source;
  return { ...rest, topic, dateOrder, maxAheadMs };
}

async function buildField(name: string, written: PipelineFile['fields'][string], ask: Ask): Promise<Field> {
  const field: Field = {
    name,
    from: name,
    ...(typeof written === 'string' ? { type: written, required: false } : written),
  };
  const mistake = (key: string, message: string): Mistake => new Mistake(['fields', name, key], message);
  if (name === 'event_time') {
    if (field.type !== 'timestamp') throw mistake('type', 'event_time must be a timestamp.');
    field.required = true;
  }
  for (const bound of ['min', 'max'] as const) {
    if (field[bound] !== undefined && field.type !== 'double' && field.type !== 'integer') {
      throw mistake(bound, `only a number has a ${bound}. Remove it, or make the type double or integer.`);
    }
  }
  if ((field.min ?? -Infinity) > (field.max ?? Infinity)) throw mistake('min', 'is larger than max. Swap them.');
  if (field.fallback && field.type !== 'timestamp') throw mistake('fallback', 'only a timestamp has one. Remove it.');
  if (field.format === undefined) return field;

  if (field.type !== 'timestamp') throw mistake('format', 'only a timestamp has a format. Remove it.');
  try {
    const format = toStrptime(field.format);
    await ask(`SELECT try_strptime('', ${literal(format)})`);
    return { ...field, format };
  } catch (error) {
    throw mistake('format', `${messageOf(error).split('\n')[0]}. An example: dd/MM/yyyy HH:mm:ss.`);
  }
}
