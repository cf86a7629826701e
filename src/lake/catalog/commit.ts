/**
 * A commit through a catalog. The protocol can require that `main` is where it was, but not that a property is. So
 * whatever changes a property also adds a snapshot, and of two commits that began on one version only one can land.
 */
import { currentSchema, currentSnapshot, formatExactly, type TableMetadata } from '../iceberg/metadata.js';
import { landedBySnapshot, unknownOutcome } from '../iceberg/outcome.js';
import type { Table } from '../iceberg/versions.js';
import type { CatalogEntry } from './client.js';
import { findTable, tableOf, tablePath } from './tables.js';

function requirements(base: TableMetadata): object[] {
  return [
    { type: 'assert-table-uuid', uuid: base['table-uuid'] },
    { type: 'assert-ref-snapshot-id', ref: 'main', 'snapshot-id': currentSnapshot(base)?.['snapshot-id'] ?? null },
    { type: 'assert-current-schema-id', 'current-schema-id': base['current-schema-id'] },
    { type: 'assert-last-assigned-field-id', 'last-assigned-field-id': base['last-column-id'] },
    { type: 'assert-default-spec-id', 'default-spec-id': base['default-spec-id'] },
  ];
}

function updates(base: TableMetadata, next: TableMetadata): object[] {
  const list: object[] = [];
  if (next['current-schema-id'] !== base['current-schema-id']) {
    list.push(
      { action: 'add-schema', schema: currentSchema(next), 'last-column-id': next['last-column-id'] },
      { action: 'set-current-schema', 'schema-id': -1 },
    );
  }
  if (next['current-snapshot-id'] !== base['current-snapshot-id']) {
    list.push(
      { action: 'add-snapshot', snapshot: currentSnapshot(next) },
      { action: 'set-snapshot-ref', 'ref-name': 'main', ...next.refs.main },
    );
  }
  const kept = new Set(next.snapshots.map((snapshot) => snapshot['snapshot-id']));
  const expired = base.snapshots.map((snapshot) => snapshot['snapshot-id']).filter((id) => !kept.has(id));
  if (expired.length > 0) list.push({ action: 'remove-snapshots', 'snapshot-ids': expired });

  const changed = Object.entries(next.properties).filter(([key, value]) => base.properties[key] !== value);
  if (changed.length > 0) list.push({ action: 'set-properties', updates: Object.fromEntries(changed) });
  const removals = Object.keys(base.properties).filter((key) => !Object.hasOwn(next.properties, key));
  if (removals.length > 0) list.push({ action: 'remove-properties', removals });
  return list;
}

/**
 * Returns the table with the change, or nothing if another writer got ahead. After an error the caller must delete
 * nothing, as the commit may have landed.
 */
export async function commitToCatalog(
  base: Table,
  entry: CatalogEntry,
  next: TableMetadata,
): Promise<Table | undefined> {
  const { dir, metadata } = base;
  const body = formatExactly({ requirements: requirements(metadata), updates: updates(metadata, next) });
  // Sending it again is safe: once it has landed, `main` is no longer where it requires.
  const { status, text, isRepeat } = await entry.catalog.send(tablePath(entry), { body, expected: [409] });
  if (status === 200) return tableOf(dir, entry, text);
  if (next['current-snapshot-id'] === metadata['current-snapshot-id']) return undefined;

  // The conflict may be with this very commit, sent before by us or by a proxy.
  const newest = await findTable(dir, entry);
  const hasLanded = newest && landedBySnapshot(currentSnapshot(next), newest.metadata);
  if (hasLanded === undefined && isRepeat) throw unknownOutcome(dir);
  return hasLanded ? newest : undefined;
}
