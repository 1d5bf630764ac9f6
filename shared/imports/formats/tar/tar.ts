import { TAR_BLOCK, tarLayout } from '../../../fhir/model/tar.ts';
import { JobFailure } from '../../../jobs/job.ts';
import { errorMessage } from '../../../platform/errors.ts';
import type { PinnedFile } from '../../inputs/input.ts';
import {
  type ArchiveFile,
  isAllZeros,
  MAX_ARCHIVE_FILES,
  type RangeReader,
  rangeReader,
  readAll,
} from '../../unpack/archive.ts';
import type { BytesFormat } from '../format.ts';
import { pinArchive } from '../pin-archive.ts';

/** A file may take several reads, since a long name has a header and a block of its own. */
const MAX_READS = 4 * MAX_ARCHIVE_FILES;

export const tar: BytesFormat = {
  by: 'bytes',
  recognises: (head) => /^.{257}ustar(\0| {2}\0)/s.test(head),
  async open(file, unpacking) {
    const pinned = await pinArchive(file, unpacking);
    const files = await readTar(pinned, rangeReader(unpacking.context, pinned));
    await unpacking.readArchive({ source: file.source, files, isCompressed: false });
  },
};

/** The regular files in a tar. A link is passed over, since what it points at is there under its own name. */
async function readTar({ name, size }: PinnedFile, read: RangeReader): Promise<ArchiveFile[]> {
  const failure = (cause: string): JobFailure =>
    new JobFailure(`${name} is not a tar that can be read (${cause}). Nothing was stored: send it again.`);
  // The layout asks for one range at a time, and is given its bytes.
  const layout = tarLayout(size);
  function next(bytes?: Buffer): ReturnType<typeof layout.next> {
    try {
      return bytes ? layout.next(bytes) : layout.next();
    } catch (error) {
      throw failure(errorMessage(error));
    }
  }

  let step = next();
  for (let reads = 0; !step.done; reads++) {
    if (reads > MAX_READS) throw failure(`it has more than ${MAX_ARCHIVE_FILES} entries`);
    step = next(await readAll(read(step.value)));
  }
  const { files, end: tarEnd } = step.value;
  // Two archives that were joined would lose the second in silence.
  if (!(await isAllZeros(read({ start: tarEnd + TAR_BLOCK, end: size })))) throw failure('it has bytes after its end');
  return files.map(({ path, start, end }) => ({
    path: path.replace(/^(\.?\/)+/, ''),
    size: end - start,
    content: () => read({ start, end }),
  }));
}
