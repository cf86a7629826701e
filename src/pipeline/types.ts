export const FIELD_TYPES = ['text', 'double', 'integer', 'boolean', 'timestamp'] as const;
export type FieldType = (typeof FIELD_TYPES)[number];

/** The types of fields, and two that only fleetlake's own columns have. */
export type ColumnType = FieldType | 'int32' | 'binary';

export interface Column {
  name: string;
  type: ColumnType;
}

/** The one table of what each of our types is called elsewhere. */
export const TYPES: Record<ColumnType, { duckdb: string; iceberg: string; cql: string }> = {
  text: { duckdb: 'VARCHAR', iceberg: 'string', cql: 'text' },
  double: { duckdb: 'DOUBLE', iceberg: 'double', cql: 'double' },
  integer: { duckdb: 'BIGINT', iceberg: 'long', cql: 'bigint' },
  boolean: { duckdb: 'BOOLEAN', iceberg: 'boolean', cql: 'boolean' },
  timestamp: { duckdb: 'TIMESTAMPTZ', iceberg: 'timestamptz', cql: 'timestamp' },
  int32: { duckdb: 'INTEGER', iceberg: 'int', cql: 'int' },
  binary: { duckdb: 'BLOB', iceberg: 'binary', cql: 'blob' },
};

/** Which part comes first in a date such as 03/04/2024. */
export type DateOrder = 'dmy' | 'mdy';

/** How to read one message. A file's layout comes from the file, a topic's from the pipeline. */
export type Layout = { dateOrder?: DateOrder } & (
  | { format: 'json' }
  | {
      /** One record per message, quoted as in RFC 4180, with no line ending. */
      format: 'csv';
      /** Header names in order. A field's `from` is matched against them with `headerKey`. */
      columns: string[];
      delimiter: string;
      /** `.`: 1234.5. `.,`: also 1,234.5. `,`: 1234,5 and 1.234,5. */
      decimal: '.' | '.,' | ',';
    }
);

/** What two spellings of one CSV header have in common: `Vehicle ID`, `vehicle-id` and `VEHICLE_ID`. */
export function headerKey(header: string): string {
  return header
    .normalize('NFC')
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, '_');
}

/** A half-open span of time in epoch milliseconds. */
export interface TimeRange {
  fromMs: number;
  toMs: number;
}

/** Text, a double, or else an integer: 0 or 1 for a boolean, and microseconds for a time. */
export type Bound = string | number | bigint;

/** What is known of one column of a Parquet file. */
export interface ColumnSummary {
  name: string;
  bytes?: number;
  nulls?: number;
  bounds?: [min: Bound, max: Bound];
}
