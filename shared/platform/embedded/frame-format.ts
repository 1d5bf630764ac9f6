import { constants, crc32, zstdCompressSync, zstdDecompressSync } from 'node:zlib';
import { errorCode } from '../errors.ts';

/**
 * Unpacked, a frame has 32-bit numbers and then the bodies:
 *
 *   how many bodies; then for each, how far its place is before the frame's, and its length
 */
export const FRAME_BYTES = 64 * 1024;
const COMPRESSION = {
  chunkSize: FRAME_BYTES / 4,
  params: { [constants.ZSTD_c_compressionLevel]: 1, [constants.ZSTD_c_checksumFlag]: 1 },
};

export type Placed = [place: number, body: Buffer];

export interface Frame {
  /** The place of its last body. */
  last: number;
  bytes: Uint8Array;
  /** Of `bytes`. With `bitmap`, it shows that a body is there and whole, with no unpacking. Schema 2 has neither. */
  checksum: number | null;
  /** Bit n is set if it has the place `last - n`. Null where its places are too far apart. */
  bitmap: Uint8Array | null;
}

const LONGEST_BITMAP = 1024;

/** Used for every frame that fits, since a new buffer for each would keep the garbage collector busy. */
const workspace = Buffer.allocUnsafe(FRAME_BYTES * 2);

export function encode(last: number, bodies: Placed[]): Frame {
  const length = bodies.reduce((sum, { 1: body }) => sum + 8 + body.length, 4);
  const frame = length <= workspace.length ? workspace.subarray(0, length) : Buffer.allocUnsafe(length);
  let at = frame.writeUInt32BE(bodies.length);
  let start = 4 + bodies.length * 8;
  for (const { 0: place, 1: body } of bodies) {
    at = frame.writeUInt32BE(body.length, frame.writeUInt32BE(last - place, at));
    frame.set(body, start);
    start += body.length;
  }
  const bytes = zstdCompressSync(frame, { ...COMPRESSION, pledgedSrcSize: length });
  return { last, bytes, checksum: crc32(bytes), bitmap: bitmapOf(last, bodies) };
}

function bitmapOf(last: number, bodies: Placed[]): Uint8Array | null {
  const first = bodies[0]?.[0] ?? last;
  const length = Math.floor((last - first) / 8) + 1;
  if (length > LONGEST_BITMAP) return null;
  const bitmap = new Uint8Array(length);
  for (const { 0: place } of bodies) {
    const bit = last - place;
    bitmap[bit >> 3] = (bitmap[bit >> 3] ?? 0) | (1 << (bit % 8));
  }
  return bitmap;
}

/** Undefined for a frame that is damaged. */
export function decode({ last, bytes }: Frame): Placed[] | undefined {
  try {
    const frame = zstdDecompressSync(bytes, { chunkSize: FRAME_BYTES * 1.25 });
    const bodies: Placed[] = [];
    const count = frame.readUInt32BE(0);
    let start = 4 + count * 8;
    for (let at = 0; at < count; at++) {
      const end = start + frame.readUInt32BE(8 + at * 8);
      bodies.push([last - frame.readUInt32BE(4 + at * 8), frame.subarray(start, end)]);
      start = end;
    }
    // Bytes that are cut short can unpack to a part of the frame, with no error.
    return start === frame.length ? bodies : undefined;
  } catch (error) {
    if (isBadContent(error)) return undefined;
    throw error;
  }
}

/** As opposed to a lack of memory, say, which must not be taken for damage. */
function isBadContent(error: unknown): boolean {
  const code = errorCode(error) ?? '';
  if (code === 'ZSTD_error_memory_allocation') return false;
  return /^(ZSTD_error_|Z_BUF_ERROR|ERR_OUT_OF_RANGE|ERR_BUFFER_OUT_OF_BOUNDS)/.test(code);
}

/** The places that a frame says it has, whether or not it is damaged. Undefined if it does not say. */
export function placesIn({ last, bitmap }: Frame): number[] | undefined {
  if (!bitmap) return undefined;
  const places: number[] = [];
  for (let bit = 0; bit < bitmap.length * 8; bit++) {
    if ((bitmap[bit >> 3] ?? 0) & (1 << (bit % 8))) places.push(last - bit);
  }
  return places;
}

/** The places whose bodies can be read. It unpacks the frame only where the checksum does not vouch for it. */
export function wholePlacesIn(frame: Frame): number[] {
  const places = frame.checksum === crc32(frame.bytes) ? placesIn(frame) : undefined;
  return places ?? decode(frame)?.map(([place]) => place) ?? [];
}
