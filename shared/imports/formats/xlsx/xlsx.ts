import type { ArchiveFormat } from '../format.ts';
import { refuse } from '../refusal.ts';
import { addWorkbook, mayBeRoster, NEEDS_ROSTER } from '../roster-file.ts';
import { openXlsx, WORKBOOK_PATH } from './workbook.ts';

export const xlsx: ArchiveFormat = {
  by: 'paths',
  recognises: (paths) => paths.includes(WORKBOOK_PATH),
  async open(archive, unpacking) {
    const { source, files } = archive;
    const { context } = unpacking;
    if (!mayBeRoster(source, context)) return refuse(archive, NEEDS_ROSTER, unpacking);
    const workbook = await openXlsx(source.label.name, files, context.job.options.maxUnpackedBytes);
    await addWorkbook(source, workbook, unpacking);
  },
};
