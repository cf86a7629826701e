/**
 * An engine that commits through a catalog of its own, as PyIceberg does, leaves `00000-<uuid>.metadata.json`. Nothing
 * orders such a file among our versions, so it cannot be followed without losing one side's commits.
 */
import { join } from '../address.js';
import * as storage from './storage.js';
import { VERSION_NAME, type Table } from './versions.js';

/** The paths of metadata files that are no version of the table. The lake's own catalog names its files as it likes. */
export async function strayCommits({ dir, entry }: Table): Promise<string[]> {
  if (entry) return [];
  const names = await storage.listNames(join(dir, 'metadata'));
  return names
    .filter((name) => /^[^.].*\.metadata\.json(\.gz)?$/.test(name) && !VERSION_NAME.test(name))
    .sort()
    .map((name) => join(dir, 'metadata', name));
}

/** At most one for each table. */
export async function strayCommitWarnings(tables: readonly Table[]): Promise<string[]> {
  return (await Promise.all(tables.map(strayCommits))).flatMap((paths) =>
    paths.length === 0
      ? []
      : `Another engine committed ${paths.at(-1)}${paths.length > 1 ? ` and ${paths.length - 1} more like it` : ''}, ` +
        'which fleetlake does not follow: that change is in no result. To commit safely, make the change again ' +
        "through the lake's catalog, or on the newest vN.metadata.json and link the result to the next number " +
        '(see "Commits of other engines" in docs/lake-format.md). Then delete that file. Until then, all that it names is kept.',
  );
}
