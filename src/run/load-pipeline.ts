import { existsSync, readdirSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { decodeScript } from '../base/decode-script.js';
import { FleetlakeError, messageOf } from '../base/errors.js';
import { packagePath } from '../base/package.js';
import { pipelineFromText } from '../pipeline/from-text.js';
import { suggest } from '../pipeline/mistakes.js';
import type { Pipeline } from '../pipeline/model.js';

export const DEFAULT_PIPELINE = 'traffic';

export function bundledPipelines(): string[] {
  return readdirSync(packagePath('pipelines')).flatMap((file) =>
    file.endsWith('.yaml') ? basename(file, '.yaml') : [],
  );
}

/** Reads and checks a pipeline file, given its path or the name of a bundled one. */
export async function loadPipeline(pathOrName: string): Promise<Pipeline> {
  const isFile = existsSync(pathOrName) && !statSync(pathOrName).isDirectory();
  if (!isFile && !bundledPipelines().includes(pathOrName)) {
    const message = `There is no pipeline file "${pathOrName}", and no bundled pipeline of that name.`;
    throw new FleetlakeError('pipeline', `${message} ${suggest(pathOrName, bundledPipelines())}`);
  }
  const path = isFile ? pathOrName : join(packagePath('pipelines'), `${pathOrName}.yaml`);
  const bytes = await readFile(path).catch((cause: unknown) => {
    throw new FleetlakeError('pipeline', `Cannot read ${path}: ${messageOf(cause)}`, { cause });
  });
  return pipelineFromText(decodeScript(bytes), path);
}
