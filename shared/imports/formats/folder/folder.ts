import { arrangeFolder } from '../../folders/arrange.ts';
import { dayInArchive } from '../../inputs/file-day.ts';
import { isHidden } from '../../inputs/input.ts';
import { readAll } from '../../unpack/archive.ts';
import type { ArchiveFormat } from '../format.ts';
import { skipHidden, skipMissing } from '../refusal.ts';

/** Any other archive is read as a folder, file by file. */
export const folder: ArchiveFormat = {
  by: 'paths',
  recognises: () => true,
  async open({ source, files, isCompressed }, unpacking) {
    const { name, input, type, deletions, errors, base } = source.label;
    const readable = files.map((file) => ({ ...file, read: () => readAll(unpacking.countUnpacked(file.content())) }));
    for (const { path, file, contents } of await arrangeFolder(readable)) {
      const day = dayInArchive(unpacking.context.job, path, source.label.day);
      const label = { type, deletions, errors, base, ...contents, input, name: `${name}/${path}`, day };
      if (!file) {
        skipMissing(label, unpacking);
      } else if (isHidden(path)) {
        // Only the path inside counts, since the archive's own name may be that of a hidden file.
        skipHidden(label, unpacking);
      } else {
        const chunks = isCompressed ? unpacking.countUnpacked(file.content()) : file.content();
        await unpacking.read({ label, isNamed: false, isOneOfMany: true, layers: source.layers + 1 }, chunks);
      }
    }
  },
};
