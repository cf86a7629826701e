import { existsSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { Reporter, TestCase, TestModule, Vitest } from 'vitest/node';

/** Vitest keeps no reason for `skipIf`, so it is read from the conditions in the file, such as `!hasKcat`. */
function reasons(module: TestModule, skipped: TestCase[]): string[] {
  const { noServers } = module.project.getProvidedContext();
  if (noServers) return [noServers];
  const notes = skipped.flatMap((test) => (test.result() as { note?: string }).note ?? []);
  const conditions = readFileSync(module.moduleId, 'utf8').match(/(?<=(?:skipIf|runIf)\()[^)]*/g) ?? [];
  const needs = conditions.flatMap((condition) => condition.match(/(?<=\bhas)[A-Z]\w*/g) ?? []);
  const hasShared = existsSync(join(module.project.config.root, '../shared/expected'));
  const missing = needs.flatMap((need) => {
    if (need === 'Shared') return hasShared ? [] : 'The data in ../shared is missing.';
    if (need !== 'Servers') return `Needs ${need.toLowerCase()}.`;
    return /kafka|servers/.test(module.project.name)
      ? []
      : 'Only *.kafka.test.ts and *.servers.test.ts files get servers.';
  });
  const found = [...new Set([...notes, ...missing])];
  return found.length > 0 ? found : ['The file itself skips them.'];
}

/** Ends a run by saying which suites were skipped and why. In CI a skipped test fails the run. */
export class SkipReporter implements Reporter {
  #vitest?: Vitest;

  onInit(vitest: Vitest) {
    this.#vitest = vitest;
  }

  onTestRunEnd(modules: readonly TestModule[]) {
    // Tests also count as skipped when a name filter leaves them out, or when a hook before them fails.
    if (!this.#vitest || this.#vitest.getGlobalTestNamePattern()) return;
    const lines = modules.flatMap((module) => {
      const skipped = [...module.children.allTests('skipped')];
      if (skipped.length === 0 || module.state() === 'failed') return [];
      const file = relative(module.project.config.root, module.moduleId);
      return `  ${file} (${skipped.length} skipped): ${reasons(module, skipped).join(' ')}`;
    });
    if (lines.length === 0) return;
    this.#vitest.logger.log(['These suites were skipped, in whole or in part:', ...lines].join('\n'));
    if (process.env.CI === 'true') {
      this.#vitest.logger.error('With CI=true every test must run, so this run fails.');
      process.exitCode = 1;
    }
  }
}
