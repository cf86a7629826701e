import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';
import viewKinds from './scripts/view-kinds-rule.js';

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
  {
    files: ['jobs/**/*.ts', 'src/**/*.ts', 'web/**/*.ts'],
    ignores: ['src/{pipeline,stream}/views/**'],
    plugins: { fleetlake: { rules: { 'view-kinds': viewKinds } } },
    rules: { 'fleetlake/view-kinds': 'error' },
  },
);
