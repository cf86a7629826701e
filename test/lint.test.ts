import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import process from 'node:process';
import { ESLint } from 'eslint';
import { expect, test } from 'vitest';
import { tempDir } from './support/files.js';

const ROOT = join(import.meta.dirname, '..');

function tree(files: Record<string, string>): string {
  const dir = tempDir();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), text);
  }
  return dir;
}

const run = (cwd: string, script: string, ...args: string[]) =>
  spawnSync(process.execPath, [join(ROOT, script), ...args], { cwd, encoding: 'utf8' });

test('the check of imports names each one that is out of order, and no other', () => {
  const uses = (path: string) => `import type { T as U } from '${path}.js';\nexport type T = U[];`;
  const leaf = 'export type T = 1;';
  const dir = tree({
    'jobs/job.ts': uses('../src/index'),
    'src/index.ts': uses('./api/down'),
    'src/api/down.ts': uses('../lake/leaf'),
    'src/api/kind.ts': uses('../pipeline/views/trips/model'),
    'src/base/up.ts': uses('../lake/leaf'),
    'src/base/top.ts': uses('../../jobs/job'),
    'src/lake/leaf.ts': leaf,
    'src/lake/sideways.ts': uses('../live/sideways'),
    'src/live/sideways.ts': uses('../lake/leaf'),
    'src/formats/a.ts': uses('./b'),
    'src/formats/b.ts': uses('./a'),
    'src/pipeline/views/kinds.ts': uses('./trips/model'),
    'src/pipeline/views/trips/model.ts': leaf,
    'src/loose.ts': leaf,
    'src/shed/tool.ts': uses('../lake/leaf'),
  });
  const config = join(ROOT, '.dependency-cruiser.js');
  const { status, stdout } = run(dir, 'node_modules/.bin/depcruise', 'src', 'jobs', '--config', config);
  expect([...stdout.matchAll(/error (\S+ \S+)/g)].map(([, found]) => found).sort()).toEqual([
    'base-imports-only-down: src/base/up.ts',
    'entry-points-are-on-top: src/base/top.ts',
    'has-a-floor: src/loose.ts',
    'has-a-floor: src/shed/tool.ts',
    'lake-imports-only-down: src/lake/sideways.ts',
    'no-circle: src/formats/a.ts',
    'views-by-description: src/api/kind.ts',
  ]);
  expect(status).not.toBe(0);
});

test('a type name may be declared only once', () => {
  const dir = tree({ 'src/a.ts': 'interface Mark {}\ntype Row = 1;', 'jobs/b.ts': 'class Mark {}\nconst Row = 1;' });
  expect(run(dir, 'scripts/check-type-names.js', 'src', 'jobs')).toMatchObject({
    status: 1,
    stderr: 'The type Mark is declared in jobs/b.ts and src/a.ts. Share one, or rename the others.\n',
  });
});

test('outside the folders of the views, only an exhaustive table names a kind', async () => {
  const allowed = [
    `import type { View } from '../pipeline/views/kinds.js';`,
    `declare const view: View, other: View, text: string, combine: 'window' | 'peak';`,
    `const table = { window: { kind: 'window' }, 'geofence': {} } satisfies Record<View['kind'], object>;`,
    `table[view.kind];`,
    `combine === 'window';`,
  ];
  const refused = [
    `view.kind === 'window';`,
    `view.kind !== other.kind;`,
    `switch (view.kind) { default: }`,
    `text === 'geofence';`,
    `['window'].includes(view.kind);`,
    `type Windows = Extract<View, { kind: 'window' }>;`,
    `({ window: 1 } as Partial<Record<View['kind'], number>>)[view.kind];`,
  ];
  const cwd = tree({
    'tsconfig.json': '{ "compilerOptions": { "strict": true, "module": "NodeNext", "lib": ["ES2023"] } }',
    'src/pipeline/views/kinds.ts': `export type View = { kind: 'window' } | { kind: 'geofence' };`,
    'src/api/user.ts': [...allowed, ...refused].join('\n'),
  });
  const results = await new ESLint({ cwd, overrideConfigFile: join(ROOT, 'eslint.config.js') }).lintFiles('src');
  const found = results
    .flatMap(({ messages }) => messages)
    .filter(({ ruleId, fatal }) => fatal || ruleId === 'fleetlake/view-kinds');
  expect([...new Set(found.map(({ line }) => [...allowed, ...refused][line - 1]))]).toEqual(refused);
});
