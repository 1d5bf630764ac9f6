import { promisify } from 'node:util';
import { constants, zstdCompress, zstdDecompress } from 'node:zlib';
import { upTo } from '../concurrently.ts';
import type { Blobs, ByteRange } from '../ports.ts';
import type { RangeReader } from '../ranges.ts';
import { ahead, inSegments } from '../streams.ts';

/**
 * A blob is cut into blocks of this size, and each is compressed apart, so that any range can be read. Its file has the
 * compressed blocks and then a trailer of big-endian 64-bit floats: where each block ends, and last the blob's own length.
 */
const BLOCK_BYTES = 1024 * 1024;
const NUMBER_BYTES = 8;
const SUFFIX = '.blocks';

/** A file up to this size is fetched in one read. */
const SMALL_FILE_BYTES = 2 * BLOCK_BYTES;
/** With this much room to spare, zlib unpacks a block into one chunk. It also takes no chunk size below this. */
const SPARE_BYTES = 64;
const COMPRESSION = { chunkSize: BLOCK_BYTES / 4, params: { [constants.ZSTD_c_compressionLevel]: 1 } };

const compress = promisify(zstdCompress);
const decompress = promisify(zstdDecompress);

interface CompressedFile {
  key: string;
  size: number;
}

interface Trailer {
  /** The length of the blob before it was compressed. */
  length: number;
  /** Where a block is in the file. */
  rangeOf(block: number): ByteRange;
}

/**
 * Compresses the blobs under a prefix, which are only ever written, read and removed by the folder. A blob that has no
 * compressed file is read as it is, under the prefix too.
 */
export function compressing(blobs: Blobs, prefix: string): Blobs {
  async function compressedFileOf(key: string): Promise<CompressedFile | undefined> {
    if (!key.startsWith(prefix)) return undefined;
    const found = await blobs.stat(key + SUFFIX);
    if (!found || found.size === 0) return undefined;
    return { key: key + SUFFIX, size: found.size };
  }

  return {
    ...blobs,

    write(key, content) {
      if (!key.startsWith(prefix)) return blobs.write(key, content);
      return blobs.write(key + SUFFIX, encode(content));
    },

    async *stream(key, options) {
      const file = await compressedFileOf(key);
      if (file) yield* decode(blobs, file, options?.range);
      else yield* blobs.stream(key, options);
    },

    async read(key, options) {
      const file = await compressedFileOf(key);
      if (!file) return blobs.read(key, options);
      const parts = await Array.fromAsync(decode(blobs, file, options?.range));
      const [first] = parts;
      // Joining would copy even a single part.
      if (first && parts.length === 1) return first;
      return Buffer.concat(parts);
    },
  };
}

async function* encode(content: Buffer | AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const blocks = inSegments(Buffer.isBuffer(content) ? [content] : content, BLOCK_BYTES);
  const compressedBlocks = ahead(blocks, async (block) => ({
    blockLength: block.length,
    bytes: await compress(block, { ...COMPRESSION, pledgedSrcSize: block.length }),
  }));

  const blockEnds: number[] = [];
  let fileLength = 0;
  let length = 0;
  for await (const { blockLength, bytes } of compressedBlocks) {
    length += blockLength;
    fileLength += bytes.length;
    blockEnds.push(fileLength);
    yield bytes;
  }
  yield encodeTrailer(blockEnds, length);
}

function encodeTrailer(blockEnds: number[], length: number): Buffer {
  const numbers = [...blockEnds, length];
  const trailer = Buffer.allocUnsafe(numbers.length * NUMBER_BYTES);
  for (const [index, number] of numbers.entries()) trailer.writeDoubleBE(number, index * NUMBER_BYTES);
  return trailer;
}

async function* decode(blobs: Blobs, file: CompressedFile, range?: ByteRange): AsyncGenerator<Buffer> {
  const read = await openFile(blobs, file);
  const trailer = await readTrailer(read, file.size);
  const { start, end } = range ?? { start: 0, end: trailer.length };

  const firstBlock = Math.floor(start / BLOCK_BYTES);
  const blockCount = Math.ceil(end / BLOCK_BYTES) - firstBlock;
  const blocks = upTo(blockCount).map((index) => firstBlock + index);
  yield* ahead(blocks, async (block) => {
    const blockStart = block * BLOCK_BYTES;
    const blockLength = Math.min(trailer.length - blockStart, BLOCK_BYTES);
    const compressed = await read(trailer.rangeOf(block));
    const bytes = await decompress(compressed, { chunkSize: blockLength + SPARE_BYTES });
    return bytes.subarray(Math.max(start - blockStart, 0), end - blockStart);
  });
}

async function openFile(blobs: Blobs, { key, size }: CompressedFile): Promise<RangeReader> {
  if (size > SMALL_FILE_BYTES) return (range) => blobs.read(key, { range });
  const whole = await blobs.read(key);
  return async ({ start, end }) => whole.subarray(start, end);
}

async function readTrailer(read: RangeReader, fileSize: number): Promise<Trailer> {
  const lengthOffset = fileSize - NUMBER_BYTES;
  const lengthBytes = await read({ start: lengthOffset, end: fileSize });
  const length = lengthBytes.readDoubleBE();

  const blockCount = Math.ceil(length / BLOCK_BYTES);
  const blockEnds = await read({ start: lengthOffset - blockCount * NUMBER_BYTES, end: lengthOffset });
  const endOf = (block: number): number => blockEnds.readDoubleBE(block * NUMBER_BYTES);
  return {
    length,
    rangeOf: (block) => ({ start: block === 0 ? 0 : endOf(block - 1), end: endOf(block) }),
  };
}
