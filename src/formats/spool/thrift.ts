/** Thrift's compact protocol, as far as Parquet's headers need it: a number is an i32 and a bigint an i64. */

type Value = number | bigint | string | Value[] | Struct;
/** By field id. A field that is undefined is left out. */
export type Struct = { [id: number]: Value | undefined };

export const varint = (n: number): number[] => (n < 128 ? [n] : [(n % 128) + 128, ...varint(Math.floor(n / 128))]);
export const thrift = (struct: Struct): Buffer => Buffer.from(encode(struct));

const typeId = (value: Value | undefined): number =>
  Array.isArray(value) ? 9 : ({ number: 5, bigint: 6, string: 8 }[typeof value as string] ?? 12);

function encode(value: Value): number[] {
  if (typeof value === 'string') return [...varint(value.length), ...Buffer.from(value)];
  if (typeof value !== 'object') return varint(Number(value) * 2);
  if (Array.isArray(value))
    return [0xf0 | typeId(value[0]), ...varint(value.length), ...value.flatMap((item) => encode(item))];
  const bytes: number[] = [];
  let lastId = 0;
  for (const [id, member] of Object.entries(value)) {
    if (member === undefined) continue;
    bytes.push(((Number(id) - lastId) << 4) | typeId(member));
    for (const byte of encode(member)) bytes.push(byte);
    lastId = Number(id);
  }
  return [...bytes, 0];
}
