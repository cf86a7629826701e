import { existsSync } from 'node:fs';
import { join } from 'node:path';

// This module runs from src/base/ in tests, from dist/command/ in the command, and from dist/src/base/ otherwise.
const ROOT = join(
  import.meta.dirname,
  existsSync(join(import.meta.dirname, '../../package.json')) ? '../..' : '../../..',
);

/** A file or folder that ships with fleetlake, such as `pipelines`. */
export function packagePath(path: string): string {
  return join(ROOT, path);
}
