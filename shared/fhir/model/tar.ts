import { gunzipSync } from 'node:zlib';
import type { ByteRange } from '../../platform/ports.ts';

export const TAR_BLOCK = 512;
const MAX_EXTENSION_BYTES = 1024 * 1024;

/** Where a header has its fields. */
const NAME = { start: 0, end: 100 };
const SIZE = { start: 124, end: 136 };
const CHECKSUM = { start: 148, end: 156 };
const KIND = { start: 156, end: 157 };
const MAGIC = { start: 257, end: 263 };
const PREFIX = { start: 345, end: 500 };

/** The values of `KIND`. */
const REGULAR_FILES = ['', '0', '7'];
const SPARSE_FILE = 'S';
const POSIX_EXTENSION = 'x';
const POSIX_GLOBAL_EXTENSION = 'g';
const GNU_LONG_PATH = 'L';
const GNU_LONG_LINK = 'K';
const EXTENSIONS = [POSIX_EXTENSION, POSIX_GLOBAL_EXTENSION, GNU_LONG_PATH, GNU_LONG_LINK];

/** A size that starts with this byte is in binary, and not in octal digits. */
const BINARY_SIZE = 0x80;
/** The most that `readUIntBE` reads. */
const BINARY_SIZE_BYTES = 6;

interface Header {
  kind: string;
  path: string;
  size: number;
}

export interface TarLayout {
  files: (ByteRange & { path: string })[];
  /** Where the blocks of zeros that end it begin. */
  end: number;
}

/** Finds the regular files in a tar of this size. It yields each range that it needs, and is to be given those bytes. */
export function* tarLayout(size: number): Generator<ByteRange, TarLayout, Buffer> {
  const files: TarLayout['files'] = [];
  // A long path or a large size comes before its file, in a record of its own. This has those records, in POSIX's form.
  let extension = '';
  let at = 0;
  while (true) {
    if (at + TAR_BLOCK > size) throw new Error('it is cut off');
    const block = yield { start: at, end: at + TAR_BLOCK };
    if (block.every((byte) => byte === 0)) return { files, end: at };
    const header = parseHeader(block);
    const { kind } = header;

    const length = EXTENSIONS.includes(kind) ? header.size : Number(extensionValue(extension, 'size') ?? header.size);
    const range = { start: at + TAR_BLOCK, end: at + TAR_BLOCK + length };
    const isInside = length >= 0 && range.end <= size;
    if (!isInside) throw new Error('it is cut off');
    if (kind === SPARSE_FILE || extension.includes(' GNU.sparse.')) throw new Error('it has a sparse file');
    if (REGULAR_FILES.includes(kind)) files.push({ ...range, path: extensionValue(extension, 'path') ?? header.path });

    const describesNextFile = kind === POSIX_EXTENSION || kind === GNU_LONG_PATH;
    if (describesNextFile && length <= MAX_EXTENSION_BYTES) {
      const bytes = yield range;
      const text = bytes.toString().replace(/\0+$/, '');
      extension += kind === GNU_LONG_PATH ? `0 path=${text}\n` : `${text}\n`;
    } else if (kind !== GNU_LONG_LINK) {
      extension = '';
    }
    at = range.start + Math.ceil(length / TAR_BLOCK) * TAR_BLOCK;
  }
}

function parseHeader(block: Buffer): Header {
  if (checksumOf(block) !== Number.parseInt(textAt(block, CHECKSUM), 8)) {
    throw new Error('it is not a tar archive, or is damaged');
  }
  const name = textAt(block, NAME);
  const prefix = textAt(block, MAGIC) === 'ustar' ? textAt(block, PREFIX) : '';
  return { kind: textAt(block, KIND), path: prefix ? `${prefix}/${name}` : name, size: sizeOf(block) };
}

/** A field's text ends at its first zero byte. */
function textAt(block: Buffer, { start, end }: ByteRange): string {
  return block.toString('utf8', start, end).replace(/\0.*/s, '');
}

/** The sum of a header's bytes, in which those of the checksum itself count as spaces. */
function checksumOf(block: Buffer): number {
  const blanked = Buffer.from(block).fill(' ', CHECKSUM.start, CHECKSUM.end);
  return blanked.reduce((sum, byte) => sum + byte, 0);
}

function sizeOf(block: Buffer): number {
  if (block[SIZE.start] === BINARY_SIZE) return block.readUIntBE(SIZE.end - BINARY_SIZE_BYTES, BINARY_SIZE_BYTES);
  return Number.parseInt(textAt(block, SIZE), 8) || 0;
}

/** Each line of a POSIX extension is `LENGTH name=value`. */
function extensionValue(extension: string, name: string): string | undefined {
  return new RegExp(`^\\d+ ${name}=(.*)$`, 'm').exec(extension)?.[1];
}

/** The regular files of a .tgz, by path. Nothing is written to disk. */
export function readTgz(tgz: Buffer): Map<string, Buffer> {
  // Some packages lack the blocks that should end a tar.
  const tar = Buffer.concat([gunzipSync(tgz, { maxOutputLength: 2 ** 31 - 1 }), Buffer.alloc(TAR_BLOCK)]);
  const layout = tarLayout(tar.length);
  let step = layout.next();
  while (!step.done) step = layout.next(tar.subarray(step.value.start, step.value.end));
  return new Map(step.value.files.map(({ path, start, end }) => [path, tar.subarray(start, end)]));
}
