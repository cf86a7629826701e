import { sum } from '../../base/sum.js';
import { commit } from '../iceberg/commit.js';
import { listDataFiles, type DataFile } from '../iceberg/files.js';
import { partitioningOf, partitionRange } from '../iceberg/partition.js';
import { reloadTable, type Table } from '../iceberg/table.js';
import { totalSize, type FileTotals, type StepReport } from './step-report.js';

interface DropOptions {
  beforeMs: number;
  /** Set in the same commit, also when no file is dropped. */
  properties?: Record<string, string | null>;
  dryRun?: boolean;
}

const figures = (files: DataFile[]): FileTotals & { rows: number } => ({
  ...totalSize(files),
  rows: sum(files, ({ rows }) => rows),
});

/** Takes the partitions that end at or before a time out of the table. Their files go when their snapshots expire. */
export async function dropPartitions(
  table: Table,
  { beforeMs, properties, dryRun = false }: DropOptions,
): Promise<StepReport<FileTotals & { rows: number }>> {
  const transform = partitioningOf(table)?.transform;
  const isOld = ({ partition }: DataFile): boolean =>
    transform !== undefined && partition !== null && partitionRange(transform, partition).toMs <= beforeMs;

  let files: DataFile[] = [];
  if (dryRun) {
    table = await reloadTable(table);
    files = await listDataFiles(table);
  } else {
    table = await commit(table, async (current) => {
      files = await listDataFiles(current);
      return { remove: files.filter(isOld), properties };
    });
  }
  return { table, before: figures(files), after: figures(files.filter((file) => !isOld(file))) };
}
