import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import process from 'node:process';
import { provisioningFiles } from '../src/grafana/provisioning.js';
import { DEFAULT_PIPELINE, loadPipeline } from '../src/run/load-pipeline.js';

export async function run(
  named: string | undefined,
  options: { out: string; congestionBelow?: number },
): Promise<void> {
  const pipeline = await loadPipeline(named ?? DEFAULT_PIPELINE);
  for (const [name, text] of Object.entries(provisioningFiles(pipeline, options.congestionBelow))) {
    const path = join(options.out, name);
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text);
    process.stdout.write(`${path}\n`);
  }
}
