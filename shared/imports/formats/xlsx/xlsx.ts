import type { ArchiveFormat } from '../format.ts';
import { refuse } from '../refusal.ts';
import { addWorkbook, mayBeRoster, NEEDS_ROSTER } from '../roster-file.ts';
import { findWorkbookPath } from './parts.ts';
import { openXlsx } from './workbook.ts';

export const xlsx: ArchiveFormat = {
  by: 'paths',
  recognises: (paths) => findWorkbookPath(paths) !== undefined,
  async open(archive, unpacking) {
    const { source, files } = archive;
    const { context } = unpacking;
    if (!mayBeRoster(source, context)) return refuse(archive, NEEDS_ROSTER, unpacking);
    const workbook = await openXlsx(source.label.name, files, context.job.options.maxUnpackedBytes);
    await addWorkbook(source, workbook, unpacking);
  },
};
