import { readdirSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { decodeScript } from '../base/decode-script.js';
import { FleetlakeError } from '../base/errors.js';
import { packagePath } from '../base/package.js';
import { suggest } from '../pipeline/mistakes.js';

/** The text of an SQL file, given its path or the name of a bundled one. */
export async function readQueryFile(pathOrName: string): Promise<string> {
  if (statSync(pathOrName, { throwIfNoEntry: false })?.isDirectory() === false) {
    return decodeScript(await readFile(pathOrName));
  }
  const bundled = readdirSync(packagePath('sql')).map((file) => basename(file, '.sql'));
  const name = pathOrName.replace(/^sql\/|\.sql$/g, '');
  if (bundled.includes(name)) return readFile(join(packagePath('sql'), `${name}.sql`), 'utf8');
  const message = `There is no file "${pathOrName}", and no bundled query of that name.`;
  throw new FleetlakeError('usage', `${message} ${suggest(name, bundled)}`);
}
