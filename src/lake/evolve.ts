import { FleetlakeError } from '../base/errors.js';
import { eventColumns } from '../pipeline/columns.js';
import type { Pipeline } from '../pipeline/model.js';
import type { Column } from '../pipeline/types.js';
import { timedViews } from '../pipeline/views/kinds.js';
import { tableColumns } from './iceberg/table.js';
import { lakeWarnings, type Lake } from './lake.js';
import { frozenViewChanged, readFrozen } from './rollups/frozen.js';
import { findRollup, rollupFingerprint } from './rollups/state.js';

export interface Evolution {
  addColumns: Column[];
  /** What the user should know about events that are already stored. */
  notes: string[];
}

/** What it takes for `lake` to hold `next`. Refuses a change that would make stored events unreadable or wrong. */
export async function planEvolution(lake: Lake, next: Pipeline): Promise<Evolution> {
  const refuse = (message: string): FleetlakeError =>
    new FleetlakeError('pipeline', `The lake in ${lake.dir} ${message}`);
  if (lake.pipeline.name !== next.name) {
    throw refuse(`holds the pipeline "${lake.pipeline.name}", not "${next.name}". Give "${next.name}" its own --lake.`);
  }
  const stored = tableColumns(lake.events);
  const addColumns = eventColumns(next).filter(({ name, type }) => {
    const old = stored.find((column) => column.name.toLowerCase() === name.toLowerCase());
    if (old && old.name !== name) throw refuse(`spells the field ${name} as ${old.name}. Keep that spelling.`);
    if (old && old.type !== type) {
      const advice = `Declare the ${type} under a new name (its "from" may stay the same), or start a new --lake.`;
      throw refuse(`stores ${name} as ${old.type}, and a stored column cannot become ${type}. ${advice}`);
    }
    return !old;
  });

  await checkFrozenViews(lake, next);

  const redefined = next.derived.filter(({ name, sql }) =>
    lake.pipeline.derived.some((old) => old.name === name && old.sql !== sql),
  );
  const notes = [
    ...(await lakeWarnings(lake)),
    ...addColumns.map(({ name }) => `${name} is a new column. It is NULL for events that are already stored.`),
    ...redefined.map(({ name }) => `${name} has a new expression. Events that are already stored keep their value.`),
  ];
  return { addColumns, notes };
}

/** A view that was removed and comes back is checked too, since its rollup was left alone. */
async function checkFrozenViews(lake: Lake, next: Pipeline): Promise<void> {
  const { beforeMs, rollups } = readFrozen(lake.events);
  const changed = { ...lake, pipeline: next };
  for (const view of timedViews(next).filter(({ name }) => Object.hasOwn(rollups, name))) {
    const isSame = rollups[view.name] === rollupFingerprint(changed, view) || (await findRollup(changed, view));
    if (!isSame) throw frozenViewChanged(lake.dir, view.name, beforeMs);
  }
}
