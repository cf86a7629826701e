// The limit: DuckDB alone does a pipeline's decoding, views and Parquet from a file, in one shot. The SQL in `alone/` is
// written by hand and shares none with the engine, so its results also check the engine's.
import { readFileSync } from 'node:fs';
import process from 'node:process';
import { withDatabase } from '../src/base/duckdb.js';
import { packagePath } from '../src/base/package.js';
import { literal } from '../src/base/quote.js';

const [pipelineName = '', input = '', outputDir = ''] = process.argv.slice(2);
const sql = readFileSync(packagePath(`bench/alone/${pipelineName}.sql`), 'utf8');
process.chdir(outputDir);
await withDatabase('UTC', (db) => db.run(`SET VARIABLE input = ${literal(input)};\n${sql}`));
