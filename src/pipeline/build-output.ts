import { identifier } from '../base/quote.js';
import { checkExpression, type Ask } from './expressions.js';
import { Mistake, suggest, type Path } from './mistakes.js';
import type { Derived, Output, OutputTarget } from './model.js';
import { checkUnique, findColumn } from './names.js';
import type { PipelineFile } from './schema.js';
import type { Column } from './types.js';
import { describeView } from './views/kinds.js';
import type { View } from './views/view.js';

type Written = PipelineFile['outputs'][string];

interface Scope {
  columns: Column[];
  views: View[];
  ask: Ask;
}

/** Cassandra's limit: twenty years. */
const MAX_TTL_MS = 630_720_000_000;

export async function buildOutput(name: string, written: Written, scope: Scope): Promise<Output> {
  const path = ['outputs', name];
  const view = scope.views.find((candidate) => candidate.name === written.from);
  if (!view && written.from !== 'events') {
    const names = ['events', ...scope.views.map((candidate) => candidate.name)];
    throw new Mistake([...path, 'from'], `there is no view "${written.from}". ${suggest(written.from, names)}`);
  }
  const description = view && describeView(view);
  const timeline = description?.timeline;
  const available = description?.columns ?? scope.columns;
  const columns: Derived[] = written.columns ? [] : available.map((all) => ({ ...all, sql: identifier(all.name) }));
  for (const [column, text] of Object.entries(written.columns ?? {})) {
    columns.push({
      name: column,
      ...(await checkExpression(text, available, [...path, 'columns', column], scope.ask)),
    });
  }
  checkUnique(
    columns.map((column) => column.name),
    (taken) => [...path, 'columns', taken],
  );

  const to = buildTarget(written, columns, path);
  if (to.kind !== 'cassandra' && !view) {
    throw new Mistake([...path, 'from'], 'events can be copied only to a Cassandra table. Name a view.');
  }
  if (to.kind === 'thingsboard' && !timeline) {
    throw new Mistake([...path, 'from'], 'ThingsBoard takes a window view. Name one.');
  }

  const defaultKey = written.columns ? undefined : description?.key;
  const key = (to.kind === 'thingsboard' ? [to.asset] : (written.key ?? defaultKey))?.map(
    (part, index) => findColumn(part, columns, [...path, 'key', index]).name,
  );
  if (!key) throw new Mistake([...path, 'key'], 'is missing. List the columns that identify a row.');
  if (written.newest && !timeline) {
    throw new Mistake([...path, 'newest'], 'belongs to the output of a window view. Remove it.');
  }
  const keyUses = (pattern: string): boolean =>
    columns.some((column) => key.includes(column.name) && new RegExp(`\\b${pattern}\\b`, 'i').test(column.sql));
  const left = timeline && description.groups.find((column) => !keyUses(column.name));
  if (left) throw new Mistake([...path, 'key'], `lacks ${left.name}, so groups would overwrite each other. Add it.`);
  // ThingsBoard keeps a value for each time.
  const newest =
    timeline !== undefined &&
    to.kind !== 'thingsboard' &&
    (written.newest === true || !keyUses(`(${timeline.start}|${timeline.end})`));
  return { name, view, columns, key, newest, to };
}

function buildTarget({ cassandra, kafka, thingsboard, ttl }: Written, columns: Column[], path: Path): OutputTarget {
  if ([cassandra, kafka, thingsboard].filter(Boolean).length !== 1) {
    throw new Mistake(path, 'needs exactly one of cassandra, kafka and thingsboard.');
  }
  if (ttl !== undefined && (!cassandra || ttl % 1000 !== 0 || ttl > MAX_TTL_MS)) {
    throw new Mistake([...path, 'ttl'], 'is for a Cassandra table, in whole seconds, and at most 20 years.');
  }
  if (kafka) return { kind: 'kafka', topic: kafka };
  if (thingsboard) {
    const asset = findColumn(thingsboard.asset, columns, [...path, 'thingsboard', 'asset']).name;
    return { kind: 'thingsboard', asset, assetType: thingsboard.type };
  }
  const [keyspace = '', table = ''] = cassandra?.split('.') ?? [];
  return { kind: 'cassandra', keyspace, table, ttlMs: ttl };
}
