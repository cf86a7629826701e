/** The parts that many keys of a pipeline file share. */
import { z } from 'zod';

// Names that start with an underscore are kept for our own columns; 48 is Cassandra's limit for a table.
export const name = z.string().regex(/^[A-Za-z][A-Za-z0-9_]{0,47}$/, {
  error: 'a name starts with a letter and has at most 48 letters, digits and underscores',
});
export const sql = z.union([z.string().trim().min(1), z.number(), z.boolean()], {
  error: 'expected an SQL expression',
});
