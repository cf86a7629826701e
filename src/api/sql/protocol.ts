import type { Problem } from '../problem.js';

/** What the server and a query process say to each other. */

export interface Task {
  sql: string;
  timezone: string;
  /** Statements that define the lake's names. */
  definitions: string[];
  /** The folders that may be read. */
  folders: string[];
  /** The events' data files that another engine added from elsewhere, which may be read too. */
  files?: string[];
  maxRows: number;
  /** `plan` answers with DuckDB's plan of the query, and does not run it. */
  format: 'json' | 'arrow' | 'plan';
}

export type Outcome = { body: Uint8Array; isTruncated: boolean } | { statusCode: Problem['statusCode']; error: string };

export const MAX_REPLY_BYTES = 16 * 1024 * 1024;
export const MEMORY_LIMIT_MIB = 512;
