import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { packagePath } from '../../src/base/package.js';
import { pipelineJsonSchema } from '../../src/init/json-schema.js';
import { bundledPipelines } from '../../src/run/load-pipeline.js';

const read = (file: string) => readFileSync(packagePath(`pipelines/${file}`), 'utf8');
const stored = JSON.parse(read('pipeline.schema.json'));
const validate = new Ajv({ strict: false, validateFormats: false }).compile(stored);

it('is current; "npm run schema" writes it again', () => {
  expect(stored).toEqual(pipelineJsonSchema());
});

it.each(bundledPipelines())('accepts %s', (name) => {
  validate(parse(read(`${name}.yaml`), { merge: true }));
  expect(validate.errors).toBeNull();
});

it('needs only a name and fields, and refuses what is misspelled', () => {
  expect(validate({ name: 'a', fields: { x: 'double' } })).toBe(true);
  expect(validate({ name: 'a', fields: { x: 'float' } })).toBe(false);
  expect(validate({ name: 'a', fields: {}, views: { v: { window: '1 minute' } } })).toBe(false);
  expect(validate({ name: 'a', fields: {}, veiws: {} })).toBe(false);
});
