/** What DuckDB's plan of a statement says about the tables that it reads. */
import type { DuckDBConnection } from '@duckdb/node-api';
import { messageOf } from '../base/errors.js';
import { literal } from '../base/quote.js';
import type { TimeRange } from '../pipeline/types.js';

/** The first would drop the scans of empty tables, and the second adds scans that have no filters. */
export const MISLEADING_OPTIMIZERS = 'statistics_propagation,late_materialization';
export const EMPTY_PLAN = '[]';

interface PlanNode {
  children?: PlanNode[];
  extra_info?: { Table?: string; Function?: string; Filters?: string | string[] };
}

export interface TableScan {
  /** Absent for Parquet files. */
  table?: string;
  /** By column. No row outside them counts. */
  bounds: Map<string, TimeRange>;
}

const EXPLAIN = /^(\s|--[^\n]*\n)*EXPLAIN\s+(ANALY[SZ]E\b|\(\s*(ANALY[SZ]E|FORMAT)\b[^)]*\))?/i;
const COMPARISON = /^(\w+)(>=|>|<=|<|=)'(\d{4}-\d\d-\d\d) ([\d:.]+)\+00'::TIMESTAMP WITH TIME ZONE$/;
const NO_BOUND = /^(optional: Dynamic Filter \(\w+\)|\(?\w+ IS NOT NULL\)?)$/;

/** The plan as JSON. It runs nothing. */
export async function planOf(connection: DuckDBConnection, statement: string): Promise<string> {
  const result = await connection.runAndReadAll(`EXPLAIN (FORMAT json) ${statement.replace(EXPLAIN, '')}`);
  return result.getRows().at(-1)?.[1] as string;
}

/** Nothing for a statement that is several, such as a PIVOT that first looks for its columns. */
export async function planWithoutStatistics(
  connection: DuckDBConnection,
  statement: string,
): Promise<string | undefined> {
  const disable = (names: string): Promise<unknown> => connection.run(`SET disabled_optimizers = ${literal(names)}`);
  const setting = await connection.runAndReadAll(`SELECT current_setting('disabled_optimizers')`);
  await disable(MISLEADING_OPTIMIZERS);
  try {
    return (await connection.extractStatements(statement)).count > 1 ? undefined : await planOf(connection, statement);
  } catch (error) {
    // The statement has no plan, or has a mistake that running it will show better.
    if (/\b(Parser|Binder|Catalog|Not implemented) Error/.test(messageOf(error))) return EMPTY_PLAN;
    throw error;
  } finally {
    await disable(setting.getRows()[0]?.[0] as string).catch(() => {});
  }
}

/** A filter counts only if all of it is understood. Bounds are rounded outwards. */
function boundsOf(filters: readonly string[]): TableScan['bounds'] {
  const bounds: TableScan['bounds'] = new Map();
  for (const filter of filters) {
    const terms = filter.split(' AND ').filter((term) => !NO_BOUND.test(term));
    if (!terms.every((term) => COMPARISON.test(term))) continue;
    for (const term of terms) {
      const [, column = '', operator = '', date, time = ''] = COMPARISON.exec(term) ?? [];
      const atMs = Date.parse(`${date}T${time}Z`);
      const range = bounds.get(column) ?? { fromMs: -Infinity, toMs: Infinity };
      const endMs = operator === '<' && !time.includes('.') ? atMs : atMs + 1;
      if (!operator.startsWith('<')) range.fromMs = Math.max(range.fromMs, atMs);
      if (!operator.startsWith('>')) range.toMs = Math.min(range.toMs, endMs);
      bounds.set(column, range);
    }
  }
  return bounds;
}

export function scansIn(plan: string): TableScan[] {
  const within = ({ children = [], extra_info: { Table, Function, Filters = [] } = {} }: PlanNode): TableScan[] => [
    ...(Table === undefined && Function !== 'READ_PARQUET'
      ? []
      : [{ table: Table, bounds: boundsOf([Filters].flat()) }]),
    ...children.flatMap(within),
  ];
  return (JSON.parse(plan) as PlanNode[]).flatMap(within);
}
