import process from 'node:process';
import { FleetlakeError } from '../src/base/errors.js';
import { checkGrafana } from '../src/grafana/check.js';
import { grafanaAt } from '../src/grafana/client.js';
import { DEFAULT_PIPELINE, loadPipeline } from '../src/run/load-pipeline.js';

export async function run(named: string | undefined, options: { url: string }): Promise<void> {
  const grafana = grafanaAt(options.url);
  let [checked, failed] = [0, 0];
  for await (const { ok, subject, detail } of checkGrafana(grafana, await loadPipeline(named ?? DEFAULT_PIPELINE))) {
    checked++;
    if (!ok) failed++;
    process.stdout.write(`${ok ? 'ok  ' : 'FAIL'}  ${subject}: ${detail.replace(/\s+/g, ' ')}\n`);
  }
  if (failed > 0) throw new FleetlakeError('output', `${failed} of ${checked} checks failed. See the lines with FAIL.`);
  process.stdout.write(`All ${checked} checks passed.\n`);
}
