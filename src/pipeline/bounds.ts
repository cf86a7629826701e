import type { Bound, ColumnType } from './types.js';

/** A column's least or greatest value as both Parquet's footers and Iceberg's manifests hold it. */
export function boundBytes(type: ColumnType, value: Bound, side: 'min' | 'max'): Buffer {
  if (typeof value === 'string') return Buffer.from(value);
  const bytes = Buffer.alloc(8);
  if (typeof value === 'bigint') bytes.writeBigInt64LE(value);
  // Both sort -0 before 0, though they compare as equal, so that either may have been found.
  else bytes.writeDoubleLE(value !== 0 ? value : side === 'min' ? -0 : 0);
  return bytes.subarray(0, type === 'boolean' ? 1 : type === 'int32' ? 4 : 8);
}
