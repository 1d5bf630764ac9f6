import { warningFinding } from '../../fhir/finding.ts';
import type { FileShare } from '../phases/sort.ts';
import { type JobFile, labelOf } from '../plan/layout.ts';
import { type Notice, noticeOf } from '../unpack/notices.ts';
import { total } from './counts.ts';

/**
 * Warns of each file that is empty, or has another number of lines than was promised, and of lines that were passed over.
 * `shares` must be all of the job's.
 */
export function shortfalls(files: JobFile[], shares: FileShare[]): Notice[] {
  const sharesOf = Map.groupBy(shares, ({ file, part = 0 }) => `${file}/${part}`);
  const notices = files.flatMap((file, number) =>
    (file.parts ?? [file]).flatMap(({ name, type, deletions, count }, part) => {
      const own = sharesOf.get(`${number}/${part}`) ?? [];
      const came = total(own.map(({ valid, rejected }) => valid + rejected));
      // A Bundle counts once in a manifest, and here once for each entry.
      const isCounted = count !== undefined && ((!deletions && type !== 'Bundle') || came < count);
      // The guide does not say whether a count includes the block headers.
      if (isCounted && came !== count && came + headersIn(own) !== count) {
        const detail = `${count} were promised, and ${came} came. Download it again.`;
        return noticeOf(
          name,
          warningFinding('export-count', undefined, "A file does not have its manifest's count of resources", detail),
        );
      }
      const empty = warningFinding(
        'empty-file',
        undefined,
        'The file is empty',
        'If it should not be, download it again.',
      );
      return came === 0 && !deletions ? noticeOf(name, empty) : [];
    }),
  );
  return [...notices, ...headerNotice(files, shares)];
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
