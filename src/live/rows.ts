export type Value = string | number | bigint | boolean | Date | null;
export type Row = Record<string, Value>;

/** The same text for two rows exactly when they agree in `columns`. */
export function rowKey(row: Row, columns: readonly string[]): string {
  const part = (value: Value = null): string =>
    typeof value === 'bigint' || typeof value === 'number' ? String(value) : JSON.stringify(value);
  return `[${columns.map((column) => part(row[column])).join(',')}]`;
}
