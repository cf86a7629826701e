import { panesPerWindow } from '../../panes.js';
import type { WindowView } from './model.js';
import { keyColumns, resultsSql, standsSql } from './sql.js';

export type DueWindow = [window: number, sinceParcel: number];

/**
 * The view's rows for the groups of each window that changed in or after the parcel given with it. `partials` is a table
 * of partial results with their `_parcel`.
 * If the windows are known to be `whole`, with every group changed, none is looked for.
 */
export function changedSql(view: WindowView, partials: string, windows: DueWindow[], whole: boolean): string {
  const keys = ['_window', ...keyColumns(view)];
  return `
    WITH _wanted AS (
      SELECT _window, _since, _window + _step AS _pane
      FROM (VALUES ${windows.map(([window, since]) => `(${window}::BIGINT, ${since})`).join(', ')}) AS _w(_window, _since),
        range(${panesPerWindow(view)}) AS _steps(_step)
    ),
    _spread AS NOT MATERIALIZED (FROM ${partials} JOIN _wanted USING (_pane)),
    _changed AS (SELECT DISTINCT ${keys.map((key, index) => `${key} AS _key${index}`).join(', ')} FROM _spread WHERE _parcel >= _since),
    _needed AS (FROM _spread SEMI JOIN _changed ON ${keys.map((key, index) => `${key} IS NOT DISTINCT FROM _key${index}`).join(' AND ')})
    ${resultsSql(view, whole ? '_spread' : '_needed', [standsSql(view)])}`;
}
