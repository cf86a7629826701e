/** The text of `fleetlake compact` and `fleetlake status`. */
import { printableLine } from '../base/printable.js';
import type { TableReport } from '../lake/maintenance/compact-lake.js';
import type { TableFigures } from '../lake/maintenance/figures.js';
import type { LakeStatus } from '../lake/status.js';
import type { TopicPosition } from '../sources/kafka/position.js';
import { count } from './job-view.js';

function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${(bytes / 1024 ** power).toFixed(power > 0 ? 1 : 0)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

const HEADINGS = ['table', 'rows', 'files', 'size', 'manifests', 'snapshots', 'on disk'];

function cells({ rows, files, bytes, manifests, snapshots, diskBytes }: TableFigures): string[] {
  return [count(rows), count(files), size(bytes), count(manifests), count(snapshots), size(diskBytes)];
}

/** The first column is aligned left and the others right. */
function grid(rows: string[][]): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row.map((cell, column) => (column === 0 ? cell.padEnd(width(0)) : cell.padStart(width(column)))).join('  '),
  );
}

export function compactionLines(tables: TableReport[]): string[] {
  const rows = tables.map(({ table, before, after, windows }) => {
    const was = cells(before);
    const changes = cells(after).map((cell, column) => (cell === was[column] ? cell : `${was[column]} → ${cell}`));
    return [table, ...changes, ...(windows === undefined ? [] : [count(windows)])];
  });
  return grid([[...HEADINGS, 'windows refreshed'], ...rows]);
}

function byPartition(numbers: Record<string, number>): string {
  const parts = Object.entries(numbers).map(([partition, number]) => `${partition}: ${count(number)}`);
  return `by partition, ${parts.join('; ')}`;
}

export function statusLines(status: LakeStatus, lag?: Record<number, number>): string[] {
  const { writer, oldestEvent, newestEvent, closedBefore, droppedBefore, rollups, rejectReasons } = status;
  const time = (date: Date | null): string => date?.toISOString().replace(/\.\d+/, '') ?? 'never';
  const positions = Object.entries(status.positions).map(([key, position]) => [
    'Position',
    `${key} ${key.startsWith('kafka:') ? byPartition((position as TopicPosition).offsets) : JSON.stringify(position)}`,
  ]);
  const facts = [
    ['Lake', `${status.lake} (${status.pipeline})`],
    ['Simulated', status.simulated ? 'yes: it holds events that the simulator invented' : null],
    ['Writer', writer ? `process ${writer.pid} on ${writer.host}` : 'none running'],
    ['Last commit', time(status.lastCommit)],
    ['Last compaction', time(status.lastCompaction)],
    ['Event times', oldestEvent && `${time(oldestEvent)} to ${time(newestEvent)}`],
    ['Closed before', closedBefore && time(closedBefore)],
    ['Dropped before', droppedBefore && time(droppedBefore)],
    ...positions,
    ['Input files', status.inputFiles > 0 ? count(status.inputFiles) : null],
    ...status.unfinishedFiles.map(({ path, records }) => ['Unfinished', `${path}, after ${count(records)} records`]),
    ['Lag', lag && `${count(Object.values(lag).reduce((sum, each) => sum + each, 0))} (${byPartition(lag)})`],
    ['Duplicates', `${count(status.duplicates)} left out`],
  ];
  const tables = grid([
    [...HEADINGS, 'stale windows'],
    ['events', ...cells(status.events)],
    ['rejected', ...cells(status.rejected)],
    ...rollups.map((rollup) => [`rollups/${rollup.view}`, ...cells(rollup), count(rollup.staleWindows)]),
  ]);
  const reasons = rejectReasons.map((each) => `${count(each.count).padStart(11)}  ${each.example}`);
  return [
    ...facts.flatMap(([label, value]) => (value ? `${label!.padEnd(17)}${value}` : [])),
    '',
    ...tables,
    ...(reasons.length > 0 ? ['', 'Commonest reject reasons, with an example of each:', ...reasons] : []),
    ...status.warnings.flatMap((warning) => ['', `Warning: ${warning}`]),
  ].map(printableLine);
}
