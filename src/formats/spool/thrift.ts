/** Thrift's compact protocol, as far as Parquet's headers need it: a number is an i32 and a bigint an i64. */

type ThriftValue = boolean | number | bigint | string | Uint8Array | ThriftValue[] | Struct;
/** By field id, in steps of at most 15. A field that is undefined is left out. No number is negative. */
export type Struct = { [id: number]: ThriftValue | undefined };

export const varint = (n: number): number[] => (n < 128 ? [n] : [(n % 128) + 128, ...varint(Math.floor(n / 128))]);

export function thrift(struct: Struct): Buffer {
  const bytes: number[] = [];
  write(struct, bytes);
  return Buffer.from(bytes);
}

function typeId(value: ThriftValue | undefined): number {
  if (typeof value === 'boolean') return value ? 1 : 2;
  if (typeof value === 'string' || value instanceof Uint8Array) return 8;
  if (typeof value === 'object') return Array.isArray(value) ? 9 : 12;
  return typeof value === 'number' ? 5 : 6;
}

function write(value: ThriftValue, bytes: number[]): void {
  // A field's header holds its truth.
  if (typeof value === 'boolean') return;
  if (typeof value === 'string') {
    write(Buffer.from(value), bytes);
  } else if (value instanceof Uint8Array) {
    bytes.push(...varint(value.length), ...value);
  } else if (typeof value !== 'object') {
    bytes.push(...varint(Number(value) * 2));
  } else if (Array.isArray(value)) {
    const type = typeId(value[0]);
    bytes.push(...(value.length < 15 ? [(value.length << 4) | type] : [0xf0 | type, ...varint(value.length)]));
    for (const item of value) write(item, bytes);
  } else {
    let lastId = 0;
    for (const [id, member] of Object.entries(value)) {
      if (member === undefined) continue;
      bytes.push(((Number(id) - lastId) << 4) | typeId(member));
      write(member, bytes);
      lastId = Number(id);
    }
    bytes.push(0);
  }
}
