import { identifier } from '../base/quote.js';
import type { Table } from '../lake/iceberg/table.js';
import type { Sink } from '../live/sink.js';
import type { Output } from '../pipeline/model.js';
import type { View } from '../pipeline/views/view.js';
import type { Delivery } from './delivery.js';

/** A sink and what goes to it: a view as it is, or an output's columns. */
export interface Destination {
  sink: Sink;
  /** Absent for the events themselves. */
  view?: View;
  output?: Output;
  /** How far back from the newest event the sink is kept filled. */
  keepMs?: number;
}

/** The state of the job at one round of publishing. */
export interface Round {
  /** As of the job's last commit. */
  events: Table;
  /** The newest event time, but no later than the clock. -Infinity before the first event. */
  nowMs: number;
  closedBeforeMs: number;
}

/** Keeps one sink up with the lake. */
export interface Follower {
  readonly delivery: Delivery;
  /** Starts the next piece of work, if the sink is free. It does not wait for the sink. */
  step(round: Round): Promise<void>;
  isCaughtUp(round: Round): boolean;
}

/** The rows of `sql` as the sink takes them. `also` adds columns that the follower needs. */
export function projectedSql(sql: string, output: Output | undefined, also: string[] = []): string {
  if (!output) return sql;
  const columns = output.columns.map(({ name, sql: value }) => `try(${value}) AS ${identifier(`_out_${name}`)}`);
  // Named in two steps, so that an output column cannot hide the view's column of the same name.
  const renamed = output.columns.map(({ name }) => `${identifier(`_out_${name}`)} AS ${identifier(name)}`);
  return `SELECT ${[...renamed, ...also].join(', ')} FROM (SELECT *, ${columns.join(', ')} FROM (${sql}))`;
}
