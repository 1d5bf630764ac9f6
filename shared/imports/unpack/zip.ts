import { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import yauzl from 'yauzl';
import { JobFailure } from '../../jobs/job.ts';
import { errorMessage } from '../../platform/errors.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { PinnedFile } from '../inputs/input.ts';
import { type ArchiveEntry, MOST_ENTRIES, type RangeReader } from './archive.ts';
import { hasUnlistedBytes } from './zip-layout.ts';

const FILE_KIND = 0o170000;
const LINK = 0o120000;

const UNLISTED = 'it has bytes that its directory does not list, as when two zips are joined';
const MISPLACED = 'its directory is damaged or out of place, as when two zips are joined';

/** The files in a zip. A link is passed over, since what it points at is there under its own name. */
export async function readZip(file: Pick<PinnedFile, 'name' | 'size'>, read: RangeReader): Promise<ArchiveEntry[]> {
  /** A failure to fetch the zip says nothing about the zip, and is passed on as it is. */
  let readFailure: unknown;
  const blame = (error: unknown): unknown =>
    readFailure ??
    new JobFailure(
      `${file.name} is not a zip that can be read (${errorMessage(error)}). Nothing was stored: zip the files again, with no password.`,
    );

  async function* readOrNote(range: ByteRange): AsyncGenerator<Buffer> {
    try {
      yield* read(range);
    } catch (error) {
      readFailure = error;
      throw error;
    }
  }

  class Reader extends yauzl.RandomAccessReader {
    override _readStreamForRange(start: number, end: number): Readable {
      return Readable.from(readOrNote({ start, end }), { objectMode: false });
    }
  }

  async function* content(zip: yauzl.ZipFile, entry: yauzl.Entry): AsyncGenerator<Buffer> {
    try {
      if (entry.isEncrypted()) throw new Error('it is encrypted');
      let checksum = 0;
      for await (const chunk of await zip.openReadStreamPromise(entry)) {
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
      if (checksum !== entry.crc32) throw new Error(`the checksum of ${entry.fileName} is wrong`);
    } catch (error) {
      throw blame(error);
    }
  }

  try {
    const zip = await yauzl.fromRandomAccessReaderPromise(new Reader(), file.size, { autoClose: false });
    if (zip.entryCount > MOST_ENTRIES) throw new Error(`it has more than ${MOST_ENTRIES} entries`);
    const entries = await Array.fromAsync(zip.eachEntry()).catch((error: unknown) => {
      // The last of two joined zips says where its directory is as if the first were not there.
      throw errorMessage(error).includes('central directory file header signature') ? new Error(MISPLACED) : error;
    });
    // The cursor is a number, though its declared type is not.
    const layout = { size: file.size, entries, directoryEnd: Number(zip.readEntryCursor) };
    if (await hasUnlistedBytes(layout, readOrNote)) throw new Error(UNLISTED);
    return entries
      .filter(
        ({ fileName, externalFileAttributes: mode }) => !fileName.endsWith('/') && ((mode >>> 16) & FILE_KIND) !== LINK,
      )
      .map((entry) => ({ path: entry.fileName, size: entry.uncompressedSize, content: () => content(zip, entry) }));
  } catch (error) {
    throw blame(error);
  }
}
