import { withDatabase } from '../base/duckdb.js';
import type { Pipeline } from './model.js';
import { parsePipeline } from './parse.js';

/** Checks a pipeline's expressions on an empty database in memory. */
export function pipelineFromText(text: string, fileName: string): Promise<Pipeline> {
  return withDatabase('UTC', (db) => parsePipeline(text, fileName, (sql) => db.all(sql)));
}
