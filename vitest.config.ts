import { defineConfig } from 'vitest/config';
import { quickTests } from './test/support/quick.js';
import { SkipReporter } from './test/support/skips.js';

const KAFKA = 'test/**/*.kafka.test.ts';
const SERVERS = 'test/**/*.servers.test.ts';
const QUICK = quickTests();

// A file's name says which servers it needs. Vitest runs a project's global setup only if one of its files is selected.
export default defineConfig({
  test: {
    // Suites spend much of their time waiting, so two run side by side even on two cores.
    maxWorkers: 2,
    testTimeout: 180_000,
    hookTimeout: 180_000,
    teardownTimeout: 30_000,
    reporters: ['default', new SkipReporter()],
    projects: [
      { extends: true, test: { name: 'quick', include: QUICK } },
      { extends: true, test: { name: 'plain', include: ['test/**/*.test.ts'], exclude: [KAFKA, SERVERS, ...QUICK] } },
      { extends: true, test: { name: 'kafka', include: [KAFKA], globalSetup: 'test/support/servers-setup.ts' } },
      { extends: true, test: { name: 'servers', include: [SERVERS], globalSetup: 'test/support/servers-setup.ts' } },
    ],
  },
});
