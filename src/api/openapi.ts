import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { packagePath } from '../base/package.js';
import type { Route } from './route.js';

const FILTERS = {
  name: 'filters',
  in: 'query',
  description: 'key.NAME=VALUE, repeated or with a JSON array for several values. (none) is NULL; (all) is no filter',
  style: 'form',
  explode: true,
  schema: { type: 'object', patternProperties: { '^key\\.': { type: 'string' } }, additionalProperties: false },
};

function jsonSchema(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  return { ...z.toJSONSchema(schema, { io: 'input' }), $schema: undefined };
}

const content = (schema: z.ZodType, type = 'application/json'): object => ({
  content: { [type]: { schema: jsonSchema(schema) } },
});

function operation({ method, path, summary, input, hasFilters, reply, contentType }: Route): object {
  const { properties = {}, required = [] } = jsonSchema(input);
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }));
  const inQuery = Object.entries(properties).map(([name, schema]) => ({
    name,
    in: 'query',
    required: required.includes(name),
    schema,
  }));
  return {
    summary,
    parameters: [...inPath, ...(method ? [] : inQuery), ...(hasFilters ? [FILTERS] : [])],
    requestBody: method && { required: true, ...content(input) },
    responses: {
      200: { description: summary, ...content(reply, contentType) },
      default: { description: 'What is wrong, and what to do', ...content(z.object({ error: z.string() })) },
    },
  };
}

export function openApi(routes: Route[]): Record<string, unknown> {
  const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as { version: string };
  const paths = routes.map((each): [string, object] => [
    each.path.replace(/:(\w+)/g, '{$1}'),
    { [each.method ? 'post' : 'get']: operation(each) },
  ]);
  return {
    openapi: '3.1.0',
    info: { title: 'fleetlake', version, description: 'Live views, history and SQL. Times are epoch milliseconds.' },
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer', description: 'FLEETLAKE_TOKEN' } } },
    security: [{}, { token: [] }],
    paths: Object.fromEntries(paths),
  };
}
