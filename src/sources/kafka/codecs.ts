import { gunzipSync } from 'node:zlib';
import { decompressFrameSync } from 'lz4-napi';
import { uncompressSync } from 'snappy';
import { ZSTDDecoder } from 'zstddec';
import { systemCode } from '../../base/errors.js';

/** The most that one record batch may unpack to. Every codec checks it before it takes the memory. */
export const MAX_UNPACKED_BYTES = 64 * 1024 * 1024;

const TOO_LARGE = `it unpacks to more than ${MAX_UNPACKED_BYTES / 1024 ** 2} MiB`;

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;
const LZ4_MAX_RATIO = 255;

const zstdDecoder = new ZSTDDecoder();

/** Must have resolved before `unpack` is called. */
export function loadCodecs(): Promise<void> {
  return zstdDecoder.init();
}

function gzip(packed: Buffer): Buffer {
  try {
    return gunzipSync(packed, { maxOutputLength: MAX_UNPACKED_BYTES });
  } catch (error) {
    throw systemCode(error) === 'ERR_BUFFER_TOO_LARGE' ? new Error(TOO_LARGE) : error;
  }
}

/** librdkafka writes one raw block. The Java client writes xerial's framing: a header, then blocks with lengths. */
function snappyBlocks(packed: Buffer): Buffer[] {
  if (!packed.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return [packed];
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER_BYTES; at < packed.length;) {
    const end = at + 4 + packed.readUInt32BE(at);
    blocks.push(packed.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

/** A snappy block starts with its unpacked size, as a varint. */
function snappySize(block: Buffer): number {
  let size = 0;
  for (let at = 0; at < 5; at++) {
    const byte = block.readUInt8(at);
    size += (byte & 0x7f) * 128 ** at;
    if (byte < 0x80) break;
  }
  return size;
}

function snappy(packed: Buffer): Buffer {
  const blocks = snappyBlocks(packed);
  if (blocks.reduce((sum, block) => sum + snappySize(block), 0) > MAX_UNPACKED_BYTES) throw new Error(TOO_LARGE);
  const parts = blocks.map((block) => uncompressSync(block, { asBuffer: true, copyOutputData: true }) as Buffer);
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
}

/** A frame need not state its size, but its header limits each block, and producers fill all blocks but the last. */
function lz4(packed: Buffer): Buffer {
  if (packed.readUInt32LE(0) !== 0x184d2204) throw new Error('it is not an LZ4 frame');
  const flags = packed.readUInt8(4);
  const ifSet = (flag: number, bytes: number): number => (flags & flag ? bytes : 0);
  const blockLimit = 256 * 4 ** ((packed.readUInt8(5) >> 4) & 7);
  let at = 7 + ifSet(0x08, 8) + ifSet(0x01, 4); // content size, dictionary id
  let bound = 0;
  for (let size; (size = packed.readUInt32LE(at) & 0x7fffffff) > 0; at += 4 + size + ifSet(0x10, 4)) {
    bound += Math.min(blockLimit, size * LZ4_MAX_RATIO);
    if (bound > MAX_UNPACKED_BYTES) throw new Error(TOO_LARGE);
  }
  return decompressFrameSync(packed.subarray(0, at + 4 + ifSet(0x04, 4))); // end mark, content checksum
}

function zstd(packed: Buffer): Buffer {
  // The size is room to write in, of which only the part that is used gets touched. Any failure gives no bytes.
  const bytes = zstdDecoder.decode(packed, MAX_UNPACKED_BYTES);
  if (bytes.length === 0) throw new Error(`${TOO_LARGE}, or is not valid zstd`);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** By the number in a batch's attributes. */
const CODECS = [(plain: Buffer): Buffer => plain, gzip, snappy, lz4, zstd];

export function unpack(codec: number, packed: Buffer): Buffer {
  const decode = CODECS[codec];
  if (!decode) throw new Error(`its compression type, ${codec}, is unknown`);
  return decode(packed);
}
