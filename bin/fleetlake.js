#!/usr/bin/env node
import process from 'node:process';

// DuckDB's allocator reads this as it loads. By default it keeps freed memory apart for each thread.
process.env.DUCKDB_JE_MALLOC_CONF ??= 'narenas:1';
await import('../dist/command/cli.js');
