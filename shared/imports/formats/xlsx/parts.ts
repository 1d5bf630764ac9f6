import { posix } from 'node:path';
import type { ArchiveFile } from '../../unpack/archive.ts';

/** Where a workbook's parts are in its zip. Their paths count in any letter case. */

const USUAL_WORKBOOK_PATH = 'xl/workbook.xml';
/** Some writers put it at the zip's root, or call it workbook2.xml. */
const WORKBOOK_PATH = /^([^/]+\/)?workbook\d*\.xml$/;

/** Undefined if the zip is no workbook. */
export function findWorkbookPath(paths: string[]): string | undefined {
  const known = new Set(paths.map((path) => path.toLowerCase()));
  if (known.has(USUAL_WORKBOOK_PATH)) return USUAL_WORKBOOK_PATH;
  return [...known].find((path) => WORKBOOK_PATH.test(path) && known.has(relationshipsPath(path)));
}

/** The part that lists a workbook's other parts. */
export function relationshipsPath(workbookPath: string): string {
  return posix.join(posix.dirname(workbookPath), '_rels', `${posix.basename(workbookPath)}.rels`);
}

/** A target starts from the workbook's folder or, with a slash, from the zip's root. */
export function targetPath(workbookPath: string, target: string): string {
  return posix.resolve('/', posix.dirname(workbookPath), target.replaceAll('\\', '/')).slice(1);
}

export function partAt(parts: ArchiveFile[], path: string): ArchiveFile | undefined {
  const wanted = path.toLowerCase();
  return parts.find((part) => part.path === path) ?? parts.find((part) => part.path.toLowerCase() === wanted);
}
