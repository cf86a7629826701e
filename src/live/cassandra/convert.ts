import cassandra from 'cassandra-driver';
import { lazy } from '../../base/lazy.js';
import type { ColumnType } from '../../pipeline/types.js';
import type { Value } from '../rows.js';

const { BigDecimal, InetAddress, LocalDate, Uuid } = cassandra.types;

/** Throws for a value that the column cannot hold. */
export type Convert = (value: NonNullable<Value>) => unknown;

const text: Convert = (value) => (value instanceof Date ? value.toISOString() : String(value));
const same: Convert = (value) => value;

function whole(bits: number): Convert {
  return (value) => {
    const rounded =
      typeof value === 'number' ? BigInt(Math.round(value)) : BigInt(value instanceof Date ? +value : value);
    if (BigInt.asIntN(bits, rounded) !== rounded) throw new RangeError(`it needs more than ${bits} bits`);
    return bits > 32 ? rounded : Number(rounded);
  };
}

const plainDigits = lazy(() => new Intl.NumberFormat('en', { useGrouping: false, maximumFractionDigits: 20 }));
const NUMBERS: ColumnType[] = ['integer', 'int32', 'double'];
const ANY: ColumnType[] = [...NUMBERS, 'text', 'boolean', 'timestamp'];

/** For each CQL type that an output can fill: which of our types it takes, and how. */
const CONVERSIONS: Record<string, [ColumnType[], Convert]> = {
  text: [ANY, text],
  ascii: [ANY, (value) => String(text(value)).replace(/[^\0-\x7f]/g, '?')],
  bigint: [[...NUMBERS, 'timestamp'], whole(64)],
  varint: [NUMBERS, whole(1024)],
  int: [NUMBERS, whole(32)],
  smallint: [NUMBERS, whole(16)],
  tinyint: [NUMBERS, whole(8)],
  double: [NUMBERS, Number],
  float: [NUMBERS, Number],
  decimal: [NUMBERS, (value) => BigDecimal.fromString(plainDigits().format(value as number | bigint))],
  boolean: [['boolean'], same],
  timestamp: [['timestamp'], same],
  date: [['text'], (value) => LocalDate.fromString(String(value))],
  uuid: [['text'], (value) => Uuid.fromString(String(value))],
  inet: [['text'], (value) => InetAddress.fromString(String(value))],
};

export function converter(from: ColumnType, cqlType: string): Convert | undefined {
  const [takes, convert] = CONVERSIONS[cqlType] ?? [];
  return takes?.includes(from) ? convert : undefined;
}
