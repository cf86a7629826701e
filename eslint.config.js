import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

/** Imports point one way: each folder of src/ names the folders that it must not import. */
const OUTER = ['run', 'spark', 'services'];
const FORBIDDEN = {
  pipeline: ['formats', 'sources', 'live', 'lake', 'stream', 'api', ...OUTER],
  formats: ['sources', 'live', 'lake', 'stream', 'api', 'init', 'verify', ...OUTER],
  sources: ['live', 'lake', 'stream', 'api', ...OUTER],
  live: ['sources', 'lake', 'stream', 'api', ...OUTER],
  lake: ['sources', 'live', 'stream', 'api', ...OUTER],
  stream: ['api', ...OUTER],
  api: ['stream', ...OUTER],
};

export default defineConfig(
  { ignores: ['dist', 'data', '.venv'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    files: ['jobs/**/*.ts', 'src/**/*.ts', 'bench/**/*.ts', 'web/**/*.ts', 'wasm/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  Object.entries(FORBIDDEN).map(([folder, others]) => ({
    files: [`src/${folder}/**/*.ts`],
    rules: {
      'no-restricted-imports': ['error', { patterns: [{ regex: `^(\\.\\./)+(${[...others, 'jobs'].join('|')})/` }] }],
    },
  })),
);
