import type { Extraction } from '../pipeline/sql/decode.js';
import type { Layout } from '../pipeline/types.js';
import { csvExtraction } from './csv/extraction.js';
import { jsonExtraction } from './json/extraction.js';

export function extractionOf(layout: Layout, froms: string[], spellings: ReadonlyMap<string, string[]>): Extraction {
  return layout.format === 'csv' ? csvExtraction(froms, layout) : jsonExtraction(froms, spellings);
}
