import { identifier } from '../../../base/quote.js';
import { EVERY_DATE } from '../../ranges.js';
import type { RoundInputs, RoundSql } from '../rounds.js';
import type { GeofenceView } from './model.js';
import { insideSql, latestPositionsSql, positionsSql } from './sql.js';

/** A partial result is an entity's latest position. All who are inside are written in every round. */
export function geofenceRounds(view: GeofenceView, inputs: RoundInputs): RoundSql {
  const { events, noEvents, nowMs, heldFromMs, shard } = inputs;
  const latest = (positions: string): string => latestPositionsSql(view, positions, EVERY_DATE.fromMs);
  const held = latest(`(SELECT * EXCLUDE (_fresh) FROM partials WHERE epoch_us(event_time) >= ${heldFromMs} * 1000)`);
  return {
    bounds: `SELECT ${nowMs} - ${view.lingerMs} AS _floor, _floor`,
    needed: 'FROM ranges LIMIT 0',
    partials: `SELECT *, ${shard([identifier(view.entity.name)])} FROM (${latest(`(${positionsSql(view, events)})`)})`,
    setup: `CREATE TABLE partials AS SELECT *, true AS _fresh FROM (${positionsSql(view, noEvents)}) LIMIT 0`,
    held,
    rows: insideSql(view, `(${held})`),
  };
}
