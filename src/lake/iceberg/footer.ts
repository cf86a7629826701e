/** The names of a Parquet file's columns, from its footer. That is a struct in Thrift's compact protocol. */
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';

const [TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, STRUCT] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12];
/** Fields of `FileMetaData`, and of `SchemaElement`. */
const [SCHEMA, NAME, CHILDREN, FIELD_ID] = [2, 4, 5, 9];
/** The footer's length, and `PAR1`. */
const TAIL_BYTES = 8;

type FooterFields = Map<number, unknown>;

function readFooter(path: string): Buffer {
  const file = openSync(path, 'r');
  try {
    const end = fstatSync(file).size - TAIL_BYTES;
    const tail = Buffer.alloc(TAIL_BYTES);
    readSync(file, tail, 0, TAIL_BYTES, Math.max(end, 0));
    const length = tail.readUInt32LE();
    if (tail.toString('latin1', 4) !== 'PAR1' || length > end) throw new Error('it has no Parquet footer');
    const footer = Buffer.alloc(length);
    readSync(file, footer, 0, length, end - length);
    return footer;
  } finally {
    closeSync(file);
  }
}

/** Stops after the field `lastId`. */
function decodeStruct(bytes: Buffer, lastId: number): FooterFields {
  let at = 0;
  const byte = (): number => bytes.readUInt8(at++);
  const take = (length: number): Buffer => bytes.subarray(at, (at += length));
  const varint = (): number => {
    const first = byte();
    return first < 128 ? first : first - 128 + 128 * varint();
  };
  const signed = (): number => {
    const zigzag = varint();
    return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
  };
  const list = (): unknown[] => {
    const header = byte();
    const items: unknown[] = [];
    for (let left = header >> 4 === 15 ? varint() : header >> 4; left > 0; left--) items.push(value(header & 15));
    return items;
  };
  const struct = (stopId?: number): FooterFields => {
    const fields: FooterFields = new Map();
    for (let id = 0, header; id !== stopId && (header = byte()) !== 0;) {
      id = header >> 4 === 0 ? signed() : id + (header >> 4);
      const type = header & 15;
      fields.set(id, type === TRUE || type === FALSE ? type === TRUE : value(type));
    }
    return fields;
  };
  const value = (type: number): unknown => {
    if (type === TRUE || type === FALSE || type === BYTE) return byte();
    if (type === I16 || type === I32 || type === I64) return signed();
    if (type === DOUBLE) return take(8).readDoubleLE();
    if (type === BINARY) return take(varint()).toString();
    if (type === LIST || type === SET) return list();
    if (type === STRUCT) return struct();
    throw new Error('its footer does not decode');
  };
  return struct(lastId);
}

/** The top-level columns of a file that has no field ids. Nothing if it has some. */
export function namesWithoutIds(path: string): string[] | undefined {
  const [, ...elements] = decodeStruct(readFooter(path), SCHEMA).get(SCHEMA) as FooterFields[];
  if (elements.some((element) => element.has(FIELD_ID))) return undefined;
  const names: string[] = [];
  // Each element is followed by its descendants.
  let descendants = 0;
  for (const element of elements) {
    if (descendants === 0) names.push(element.get(NAME) as string);
    else descendants--;
    descendants += Number(element.get(CHILDREN) ?? 0);
  }
  return names;
}
