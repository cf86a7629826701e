import { panesPerStep, panesPerWindow } from '../../panes.js';
import type { RoundInputs, RoundSql } from '../rounds.js';
import type { WindowView } from './model.js';
import { keyColumns, mergeList, paneAtSql, paneStartSql, partialsSql, resultsSql, spreadSql } from './sql.js';

/** An event that is later than this has its windows read from the lake again. */
const HELD_MS = 60_000;

export function windowRounds(view: WindowView, inputs: RoundInputs): RoundSql {
  const { events, noEvents, nowMs, keptFromMs, heldFromMs, shard } = inputs;
  const [size, step] = [panesPerWindow(view), panesPerStep(view)];
  const startMs = (pane: string): string => `epoch_ms(${paneStartSql(view, pane)})`;
  const paneAt = (ms: string): string => paneAtSql(view, `(${ms}) * 1000`);
  const firstStartMs = (ms: string): string =>
    startMs(`(floor((${paneAt(ms)} - ${size}) / ${step})::BIGINT + 1) * ${step}`);
  const lastEndMs = (ms: string): string => startMs(`floor(${paneAt(ms)} / ${step})::BIGINT * ${step} + ${size}`);
  return {
    bounds: `SELECT ${firstStartMs(keptFromMs)} AS _floor, greatest(_floor, ${firstStartMs(`${nowMs} - ${HELD_MS}`)})`,
    needed: `SELECT DISTINCT ${firstStartMs('_from_ms')}, ${lastEndMs('_to_ms - 1')} FROM ranges`,
    partials: `
      SELECT _partials.*, ${shard(keyColumns(view))}
      FROM (${partialsSql(view, events)}) AS _partials
      JOIN ranges ON ${startMs('_pane')} >= _from_ms AND ${startMs('_pane')} < _to_ms`,
    setup: `CREATE TABLE partials AS SELECT *, true AS _fresh FROM (${partialsSql(view, noEvents)}) LIMIT 0`,
    held: `SELECT _pane, ${mergeList(view)} FROM partials WHERE ${startMs('_pane')} >= ${heldFromMs} GROUP BY ALL`,
    rows: `
      SELECT * FROM (${resultsSql(view, spreadSql(view, 'partials'), ['bool_or(_fresh) AS _changed'])})
      JOIN ranges ON epoch_ms(window_start) >= _from_ms AND epoch_ms(window_end) <= _to_ms
      WHERE _changed`,
  };
}
