import { styleText } from 'node:util';
import { printableLine } from '../base/printable.js';
import { MAX_WAIT_MS } from '../live/mark.js';
import { rowKey, type Row, type Value } from '../live/rows.js';
import type { LiveStore } from '../live/store.js';
import type { Pipeline } from '../pipeline/model.js';
import { chartedViews, type ChartedView } from '../pipeline/views/kinds.js';
import { totalLag, type JobStatus } from '../stream/status.js';

const BAR_CELLS = 30;
const MAX_ROWS = 10;

export const count = (n: number): string => Math.round(n).toLocaleString('en');

/** What the terminal shows of a running job: its figures, then a progress bar or the newest averages. */
export async function drawJob(pipeline: Pipeline, status: JobStatus, live: LiveStore): Promise<string[]> {
  const figures = [
    `${count(status.events)} events`,
    `${count(status.eventsPerSecond)}/s`,
    `lag ${count(totalLag(status))}`,
    `${count(status.rejected)} rejected`,
    pipeline.dedupe.length > 0 ? `${count(status.duplicates)} duplicates` : `${count(status.late)} late`,
  ];
  const behind = status.state === 'stopping' ? status.sinks.filter((sink) => !sink.isCaughtUp) : [];
  const overdue = status.sinks
    .filter(({ waitMs }) => waitMs > MAX_WAIT_MS)
    .map(({ name, waitMs }) =>
      styleText('yellow', `${name} cannot keep up: rows have waited ${count(waitMs / 1000)} s`),
    );
  const lines = [styleText('bold', figures.join('  ·  ')), ...overdue, ...behind.map(({ name }) => `Writing ${name}`)];
  if (status.fraction !== undefined) return [bar(status.fraction), ...lines];

  const charted = chartedViews(pipeline);
  const view = charted.find(({ series }) => series.measures.some(({ aggregate }) => aggregate === 'avg')) ?? charted[0];
  if (!view || status.eventNowMs === undefined) return lines;
  const range = { fromMs: status.eventNowMs - view.series.sizeMs - view.series.everyMs, toMs: status.eventNowMs + 1 };
  // The job itself reports a store that is down.
  const rows = await live.rows(view.name, range).catch(() => []);
  return [...lines, '', ...table(view, rows, pipeline.timezone)];
}

function bar(fraction: number): string {
  const done = Math.round(fraction * BAR_CELLS);
  return `${'█'.repeat(done)}${'░'.repeat(BAR_CELLS - done)} ${Math.floor(fraction * 100)}%`;
}

/** Each group's newest row. */
function table(view: ChartedView, rows: Row[], timeZone: string): string[] {
  const by = view.series.by.map(({ name }) => name);
  const newest = [...new Map(rows.map((row) => [rowKey(row, by), row]))].sort(([a], [b]) => a.localeCompare(b));
  const names = [...by, ...view.series.measures.map(({ name }) => name)];
  const text = (value: Value = null): string => {
    if (value instanceof Date) return value.toLocaleTimeString('en-GB', { timeZone });
    return typeof value === 'number' ? value.toFixed(1) : printableLine(String(value ?? '-')).slice(0, 24);
  };
  const cells = [
    [view.name, ...names],
    ...newest.slice(0, MAX_ROWS).map(([, row]) => [view.timeline.start, ...names].map((name) => text(row[name]))),
  ];
  const widths = cells[0]!.map((_, column) => Math.max(...cells.map((line) => line[column]!.length)));
  const [header = '', ...body] = cells.map((line) =>
    line
      .map((cell, column) => (column > by.length ? cell.padStart(widths[column]!) : cell.padEnd(widths[column]!)))
      .join('  '),
  );
  const more = newest.length > MAX_ROWS ? [`… and ${count(newest.length - MAX_ROWS)} more`] : [];
  return [styleText('dim', header), ...body, ...more];
}
