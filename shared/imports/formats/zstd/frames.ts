import type { Damaged } from '../../unpack/inflate.ts';

/** https://www.rfc-editor.org/rfc/rfc8878#section-3.1 */

const FRAME_MAGIC = 0xfd2fb528;
/** Its last four bits may be anything. */
const SKIPPABLE_MAGIC = 0x184d2a50;
const CHECKSUM_BYTES = 4;
const REPEATED_BYTE_BLOCK = 1;

const FIELD_BYTES = { magic: 4, skippableSize: 4, descriptor: 1, blockHeader: 3 } as const;

/**
 * Passes a zstd file on so that each frame ends a chunk, and fails if the last frame is not whole. Node cannot be left to
 * do this, and on Lambda we do not choose its version: some take a file that is cut off for whole, and some stop at a
 * frame that ends inside a chunk.
 */
export async function* inWholeFrames(chunks: AsyncIterable<Buffer>, damaged: Damaged): AsyncGenerator<Buffer> {
  const walker = new FrameWalker(damaged);
  for await (const chunk of chunks) {
    let start = 0;
    for (const end of walker.frameEndsIn(chunk)) {
      yield chunk.subarray(start, end);
      start = end;
    }
    if (start < chunk.length) yield chunk.subarray(start);
  }
  if (!walker.isBetweenFrames) throw damaged('truncated', 'it ends inside a frame');
}

/** Follows the sizes in the headers of frames and blocks, and unpacks nothing. */
class FrameWalker {
  readonly #damaged: Damaged;
  #nextField: keyof typeof FIELD_BYTES = 'magic';
  /** What has been read of that field. */
  #fieldBytes: number[] = [];
  /** How many bytes are still to come before it. */
  #bytesBefore = 0;
  #hasChecksum = false;

  constructor(damaged: Damaged) {
    this.#damaged = damaged;
  }

  get isBetweenFrames(): boolean {
    return this.#nextField === 'magic' && this.#bytesBefore === 0 && this.#fieldBytes.length === 0;
  }

  *frameEndsIn(chunk: Buffer): Generator<number> {
    let at = 0;
    while (at < chunk.length) {
      if (this.#bytesBefore > 0) {
        const passed = Math.min(this.#bytesBefore, chunk.length - at);
        this.#bytesBefore -= passed;
        at += passed;
      } else {
        this.#takeByte(chunk.readUInt8(at));
        at++;
      }
      if (this.isBetweenFrames) yield at;
    }
  }

  #takeByte(byte: number): void {
    this.#fieldBytes.push(byte);
    const length = FIELD_BYTES[this.#nextField];
    if (this.#fieldBytes.length < length) return;
    const value = Buffer.from(this.#fieldBytes).readUIntLE(0, length);
    this.#fieldBytes = [];
    if (this.#nextField === 'magic') this.#readMagic(value);
    else if (this.#nextField === 'descriptor') this.#readDescriptor(value);
    else if (this.#nextField === 'blockHeader') this.#readBlockHeader(value);
    else this.#readSkippableSize(value);
  }

  #readMagic(magic: number): void {
    if (magic === FRAME_MAGIC) this.#expect('descriptor', 0);
    else if (magic >>> 4 === SKIPPABLE_MAGIC >>> 4) this.#expect('skippableSize', 0);
    else throw this.#damaged('corrupt', 'it has bytes after its end');
  }

  #readSkippableSize(size: number): void {
    this.#expect('magic', size);
  }

  #readDescriptor(descriptor: number): void {
    const isSingleSegment = (descriptor & 0x20) !== 0;
    const windowBytes = isSingleSegment ? 0 : 1;
    const dictionaryBytes = [0, 1, 2, 4][descriptor & 3] ?? 0;
    const contentSizeBytes = [isSingleSegment ? 1 : 0, 2, 4, 8][descriptor >> 6] ?? 0;
    this.#hasChecksum = (descriptor & 4) !== 0;
    this.#expect('blockHeader', windowBytes + dictionaryBytes + contentSizeBytes);
  }

  #readBlockHeader(header: number): void {
    const isLast = (header & 1) !== 0;
    const type = (header >> 1) & 3;
    const size = type === REPEATED_BYTE_BLOCK ? 1 : header >> 3;
    if (isLast) this.#expect('magic', size + (this.#hasChecksum ? CHECKSUM_BYTES : 0));
    else this.#expect('blockHeader', size);
  }

  #expect(field: keyof typeof FIELD_BYTES, bytesBefore: number): void {
    this.#nextField = field;
    this.#bytesBefore = bytesBefore;
  }
}
