import { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import yauzl from 'yauzl';
import { JobFailure } from '../../../jobs/job.ts';
import { errorMessage } from '../../../platform/errors.ts';
import type { ByteRange } from '../../../platform/ports.ts';
import type { PinnedFile } from '../../inputs/input.ts';
import { type ArchiveFile, MAX_ARCHIVE_FILES, type RangeReader } from '../../unpack/archive.ts';
import { hasUnlistedBytes, lacksDirectoryHeader } from './layout.ts';

/** The upper half of a zip entry's attributes is its Unix mode. */
const MODE_SHIFT = 16;
const FILE_TYPE_BITS = 0o170000;
const SYMBOLIC_LINK = 0o120000;

const UNLISTED = 'it has bytes that its directory does not list, as when two zips are joined';
const MISPLACED = 'its directory is damaged or out of place, as when two zips are joined';
/** What yauzl says of a zip that starts as one, and does not end as one. */
const NO_END = /end of central directory record signature not found/i;

/** The files in a zip. A link is passed over, since what it points at is there under its own name. */
export async function readZip(file: Pick<PinnedFile, 'name' | 'size'>, read: RangeReader): Promise<ArchiveFile[]> {
  const reader = new ZipReader(file.name, read);
  try {
    const zip = await yauzl.fromRandomAccessReaderPromise(reader, file.size, { autoClose: false });
    if (zip.entryCount > MAX_ARCHIVE_FILES) throw new Error(`it has more than ${MAX_ARCHIVE_FILES} entries`);
    const zipEntries = await readDirectory(zip, reader.readRange);
    const layout = { size: file.size, zipEntries, directoryEnd: cursorOf(zip) };
    if (await hasUnlistedBytes(layout, reader.readRange)) throw new Error(UNLISTED);
    return zipEntries.filter(isRegularFile).map((zipEntry) => ({
      path: zipEntry.fileName,
      size: zipEntry.uncompressedSize,
      content: () => readContent(zip, zipEntry, reader),
    }));
  } catch (error) {
    throw reader.explain(error);
  }
}

/** Gives yauzl a zip's bytes, and tells a failure to fetch them from a fault in the zip. */
class ZipReader extends yauzl.RandomAccessReader {
  readonly #name: string;
  readonly #read: RangeReader;
  #fetchFailure: unknown;

  constructor(name: string, read: RangeReader) {
    super();
    this.#name = name;
    this.#read = read;
  }

  readonly readRange: RangeReader = (range) => this.#readNotingFailure(range);

  override _readStreamForRange(start: number, end: number): Readable {
    return Readable.from(this.readRange({ start, end }), { objectMode: false });
  }

  /** A failure to fetch the zip says nothing about the zip, and is passed on as it is. */
  explain(error: unknown): unknown {
    if (this.#fetchFailure) return this.#fetchFailure;
    if (NO_END.test(errorMessage(error))) {
      return new JobFailure(
        `${this.#name} is cut off, as when a download stops early, and so is not a zip that can be read, nor a workbook. Nothing was stored: download or send it again.`,
      );
    }
    return new JobFailure(
      `${this.#name} is not a zip that can be read (${errorMessage(error)}). Nothing was stored: zip the files again, with no password.`,
    );
  }

  async *#readNotingFailure(range: ByteRange): AsyncGenerator<Buffer> {
    try {
      yield* this.#read(range);
    } catch (error) {
      this.#fetchFailure = error;
      throw error;
    }
  }
}

async function readDirectory(zip: yauzl.ZipFile, read: RangeReader): Promise<yauzl.Entry[]> {
  const zipEntries: yauzl.Entry[] = [];
  let nextHeader = cursorOf(zip);
  try {
    for await (const zipEntry of zip.eachEntry()) {
      zipEntries.push(zipEntry);
      nextHeader = cursorOf(zip);
    }
  } catch (error) {
    // The last of two joined zips says where its directory is as if the first were not there.
    if (await lacksDirectoryHeader(nextHeader, read)) throw new Error(MISPLACED);
    throw error;
  }
  return zipEntries;
}

/** How far yauzl has read in the directory. It is a number, though its declared type is not. */
function cursorOf(zip: yauzl.ZipFile): number {
  return Number(zip.readEntryCursor);
}

function isRegularFile({ fileName, externalFileAttributes }: yauzl.Entry): boolean {
  const fileType = (externalFileAttributes >>> MODE_SHIFT) & FILE_TYPE_BITS;
  return !fileName.endsWith('/') && fileType !== SYMBOLIC_LINK;
}

async function* readContent(zip: yauzl.ZipFile, zipEntry: yauzl.Entry, reader: ZipReader): AsyncGenerator<Buffer> {
  try {
    if (zipEntry.isEncrypted()) throw new Error('it is encrypted');
    let checksum = 0;
    for await (const chunk of await zip.openReadStreamPromise(zipEntry)) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    if (checksum !== zipEntry.crc32) throw new Error(`the checksum of ${zipEntry.fileName} is wrong`);
  } catch (error) {
    throw reader.explain(error);
  }
}
