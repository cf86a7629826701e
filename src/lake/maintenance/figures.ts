import { sum } from '../../base/sum.js';
import { join } from '../address.js';
import { listDataFiles } from '../iceberg/files.js';
import { readManifestList } from '../iceberg/manifest-list.js';
import { currentSnapshot } from '../iceberg/metadata.js';
import * as storage from '../iceberg/storage.js';
import type { Table } from '../iceberg/table.js';
import { totalSize } from './step-report.js';

export interface TableFigures {
  rows: number;
  files: number;
  bytes: number;
  manifests: number;
  snapshots: number;
  /** Metadata, and files that only older snapshots have, included. */
  diskBytes: number;
}

export const NO_FIGURES: TableFigures = { rows: 0, files: 0, bytes: 0, manifests: 0, snapshots: 0, diskBytes: 0 };

export async function tableFigures(table: Table): Promise<TableFigures> {
  const files = await listDataFiles(table);
  const stored = await Promise.all(['data', 'metadata'].map((folder) => storage.listFiles(join(table.dir, folder))));
  return {
    rows: sum(files, ({ rows }) => rows),
    ...totalSize(files),
    manifests: (await readManifestList(table, currentSnapshot(table.metadata))).length,
    snapshots: table.metadata.snapshots.length,
    diskBytes: totalSize(stored.flat()).bytes,
  };
}
