import { type Finding, warningFinding } from '../../fhir/finding.ts';
import type { FileShare } from '../phases/sort.ts';
import { type JobFile, type Label, labelOf } from '../plan/layout.ts';
import { type Notice, noticeOf } from '../unpack/notices.ts';
import { total } from './counts.ts';

/**
 * Warns of each file that is empty, or has another number of lines than was promised, and of lines that were passed over.
 * `shares` must be all of the job's.
 */
export function shortfalls(files: JobFile[], shares: FileShare[]): Notice[] {
  const sharesByLabel = Map.groupBy(shares, ({ file, part = 0 }) => `${file}/${part}`);
  const notices: Notice[] = [];
  for (const [number, file] of files.entries()) {
    const labels = file.parts ?? [file];
    for (const [part, label] of labels.entries()) {
      const finding = shortfallOf(label, sharesByLabel.get(`${number}/${part}`) ?? []);
      if (finding) notices.push(noticeOf(label.name, finding));
    }
  }
  return [...notices, ...headerNotice(files, shares)];
}

function shortfallOf(label: Label, shares: FileShare[]): Finding | undefined {
  const came = total(shares.map(({ valid, rejected }) => valid + rejected));
  if (!hasPromisedCount(label, came, headersIn(shares))) {
    const detail = `${label.count} were promised, and ${came} came. Download it again.`;
    return warningFinding('export-count', undefined, "A file does not have its manifest's count of resources", detail);
  }
  if (came === 0 && !label.deletions) {
    return warningFinding('empty-file', undefined, 'The file is empty', 'If it should not be, download it again.');
  }
  return undefined;
}

function hasPromisedCount({ count, type, deletions }: Label, came: number, headers: number): boolean {
  if (count === undefined) return true;
  // A Bundle counts once in a manifest, and here once for each entry.
  const holdsBundles = deletions || type === 'Bundle';
  if (holdsBundles && came >= count) return true;
  // The guide does not say whether a count includes the block headers.
  return came === count || came + headers === count;
}

/** One for the whole job, since such an export has a header for each patient. */
function headerNotice(files: JobFile[], shares: FileShare[]): Notice[] {
  const first = shares.find(({ headers }) => headers !== undefined);
  const file = first && files[first.file];
  if (!file) return [];
  const problem = 'The export is organized in blocks, whose Parameters header lines are not stored';
  const detail = `The job has ${headersIn(shares)}, counted as blank.`;
  return [noticeOf(labelOf(file, first.part).name, warningFinding('block-header', undefined, problem, detail))];
}

function headersIn(shares: FileShare[]): number {
  return total(shares.map(({ headers = 0 }) => headers));
}
