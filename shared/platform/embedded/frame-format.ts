import { constants, crc32, zstdCompressSync, zstdDecompressSync } from 'node:zlib';
import { errorCode } from '../errors.ts';

/**
 * A frame is compressed with zstd. Unpacked, it has a header of big-endian 32-bit numbers, and then the bodies:
 *
 *   0       4  how many bodies it has
 *   4 + 8n  4  the frame's `last` minus the number of body n
 *   8 + 8n  4  the length of body n
 */
const COUNT_BYTES = 4;
const BYTES_PER_BODY = 8;
const LENGTH_OFFSET = 4;

/** A frame ends with the body that takes it to this size. */
export const FRAME_BYTES = 64 * 1024;
const MAX_BITMAP_BYTES = 1024;
const COMPRESSION = {
  chunkSize: FRAME_BYTES / 4,
  params: { [constants.ZSTD_c_compressionLevel]: 1, [constants.ZSTD_c_checksumFlag]: 1 },
};
/** Most frames are a little over `FRAME_BYTES`, and so unpack into one chunk. */
const DECOMPRESSION = { chunkSize: FRAME_BYTES * 1.25 };

export interface NumberedBody {
  number: number;
  body: Buffer;
}

export interface Frame {
  /** The number of its last body. */
  last: number;
  bytes: Uint8Array;
  /** The CRC-32 of `bytes`, or null if none was taken. With `bitmap`, it shows that a body is there and whole. */
  checksum: number | null;
  /** Bit n is set if it has the body `last - n`. Null if it has no such list, as when its numbers are too far apart. */
  bitmap: Uint8Array | null;
}

/** Used for every frame that fits, since a new buffer for each would keep the garbage collector busy. */
const workspace = Buffer.allocUnsafe(FRAME_BYTES * 2);

/** Where the header describes the body with this index. Past the last, that is where the bodies start. */
const headerOffset = (index: number): number => COUNT_BYTES + index * BYTES_PER_BODY;

export function lengthOf(bodies: NumberedBody[]): number {
  return bodies.reduce((sum, { body }) => sum + body.length, 0);
}

/** Takes at least one body, in the order of their numbers. */
export function encode(bodies: NumberedBody[]): Frame {
  const last = bodies.at(-1)?.number ?? 0;
  const length = headerOffset(bodies.length) + lengthOf(bodies);
  const unpacked = length <= workspace.length ? workspace.subarray(0, length) : Buffer.allocUnsafe(length);

  unpacked.writeUInt32BE(bodies.length);
  let offset = headerOffset(0);
  let start = headerOffset(bodies.length);
  for (const { number, body } of bodies) {
    unpacked.writeUInt32BE(last - number, offset);
    unpacked.writeUInt32BE(body.length, offset + LENGTH_OFFSET);
    unpacked.set(body, start);
    offset += BYTES_PER_BODY;
    start += body.length;
  }
  const bytes = zstdCompressSync(unpacked, { ...COMPRESSION, pledgedSrcSize: length });
  return { last, bytes, checksum: crc32(bytes), bitmap: bitmapOf(last, bodies) };
}

function bitmapOf(last: number, bodies: NumberedBody[]): Uint8Array | null {
  const first = bodies[0]?.number ?? last;
  const length = Math.floor((last - first) / 8) + 1;
  if (length > MAX_BITMAP_BYTES) return null;
  const bitmap = new Uint8Array(length);
  for (const { number } of bodies) setBit(bitmap, last - number);
  return bitmap;
}

function setBit(bitmap: Uint8Array, bit: number): void {
  const byte = bitmap[bit >> 3] ?? 0;
  bitmap[bit >> 3] = byte | (1 << (bit % 8));
}

function hasBit(bitmap: Uint8Array, bit: number): boolean {
  const byte = bitmap[bit >> 3] ?? 0;
  return (byte & (1 << (bit % 8))) !== 0;
}

/** Undefined for a frame that is damaged. */
export function decode({ last, bytes }: Frame): NumberedBody[] | undefined {
  try {
    const unpacked = zstdDecompressSync(bytes, DECOMPRESSION);
    const bodies: NumberedBody[] = [];
    const count = unpacked.readUInt32BE(0);
    let start = headerOffset(count);
    for (let index = 0; index < count; index++) {
      const offset = headerOffset(index);
      const number = last - unpacked.readUInt32BE(offset);
      const end = start + unpacked.readUInt32BE(offset + LENGTH_OFFSET);
      bodies.push({ number, body: unpacked.subarray(start, end) });
      start = end;
    }
    // Bytes that are cut short can unpack to a part of the frame, with no error.
    return start === unpacked.length ? bodies : undefined;
  } catch (error) {
    if (isBadContent(error)) return undefined;
    throw error;
  }
}

/** Whether an error shows damage. One that comes from a lack of memory, say, must not be taken for that. */
function isBadContent(error: unknown): boolean {
  const code = errorCode(error) ?? '';
  if (code === 'ZSTD_error_memory_allocation') return false;
  return /^(ZSTD_error_|Z_BUF_ERROR|ERR_OUT_OF_RANGE|ERR_BUFFER_OUT_OF_BOUNDS)/.test(code);
}

/** The numbers of the bodies that a frame's bitmap lists, whether or not the frame is damaged. */
export function listedNumbers({ last, bitmap }: Frame): number[] | undefined {
  if (!bitmap) return undefined;
  const numbers: number[] = [];
  for (let bit = 0; bit < bitmap.length * 8; bit++) {
    if (hasBit(bitmap, bit)) numbers.push(last - bit);
  }
  return numbers;
}

/** The numbers of the bodies that can be read. It unpacks the frame only where the checksum does not vouch for it. */
export function readableNumbers(frame: Frame): number[] {
  const listed = frame.checksum === crc32(frame.bytes) ? listedNumbers(frame) : undefined;
  if (listed) return listed;
  const bodies = decode(frame) ?? [];
  return bodies.map(({ number }) => number);
}
