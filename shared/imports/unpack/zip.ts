import { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import yauzl from 'yauzl';
import { type JobContext, JobFailure } from '../../jobs/job.ts';
import { errorMessage } from '../../platform/errors.ts';
import { type PinnedFile, streamFile } from '../input.ts';

const MOST_ENTRIES = 10_000;

export interface ZipEntry {
  /** Only ever a label: nothing is written under it. */
  path: string;
  content(): AsyncIterable<Buffer>;
}

/** The files in a zip, in the order of their paths. */
export async function readZip(context: JobContext, file: PinnedFile): Promise<ZipEntry[]> {
  /** A failure to fetch the zip says nothing about the zip, and is passed on as it is. */
  let readFailure: unknown;
  const blame = (error: unknown): unknown =>
    readFailure ??
    new JobFailure(
      `${file.name} is not a zip that can be read (${errorMessage(error)}). Nothing was stored: zip the files again, with no password.`,
    );

  class Reader extends yauzl.RandomAccessReader {
    override _readStreamForRange(start: number, end: number): Readable {
      const range = { start: Math.min(start, file.size), end: Math.min(end, file.size) };
      return Readable.from(streamFile(context, file, range), { objectMode: false }).on('error', (error) => {
        readFailure = error;
      });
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
    return (await Array.fromAsync(zip.eachEntry()))
      .filter(({ fileName }) => !fileName.endsWith('/'))
      .sort((a, b) => (a.fileName < b.fileName ? -1 : Number(a.fileName > b.fileName)))
      .map((entry) => ({ path: entry.fileName, content: () => content(zip, entry) }));
  } catch (error) {
    throw blame(error);
  }
}
