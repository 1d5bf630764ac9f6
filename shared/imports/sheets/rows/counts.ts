import { warningFinding } from '../../../fhir/finding.ts';
import { isAllowed } from '../../../fhir/rules.ts';
import { JobFailure } from '../../../jobs/job.ts';
import type { Notice } from '../../unpack/notices.ts';
import type { SheetRow } from '../workbook.ts';
import { speaksOfActive, speaksOfChanges } from './headings.ts';
import { countInText, countsPeople, mayCountRoster, namesACount } from './labels.ts';
import { isValue, type MemberShape } from './shape.ts';

/** Not a part of a date, a time, an amount or a code. */
const WHOLE_NUMBER = /(?<![\w$/.,-]|\d:)(\d{1,3}(,\d{3})+|\d+)(\.0+)?(?![\w%/:-]|[.,]\d)/g;
const DATE_WITHOUT_MARKS = /^(19|20)\d\d(0[1-9]|1[0-2])(\d\d){0,4}$/;
/** A larger number is a sum of ids, as some trailers have for a check. */
const MOST_ROWS = 100_000_000;
/** A header, a trailer and a record before the header. */
const MOST_COUNTED_BESIDE = 3;

/** What a footer or a trailer says of how many rows there are. */
export interface StatedCount {
  row: number;
  text: string;
  /** Any of them may be the count. */
  numbers: number[];
  of: 'people' | 'rows' | 'records';
  /** It counts the active members, and the file may list others too. */
  mayBeFewer?: boolean;
}

/** What a sheet was found to have. */
export interface FoundCounts {
  rows: number;
  repeated: number;
  members: number;
  /** The header, and the rows that are passed over. */
  otherRows: number;
}

export interface CheckedCounts {
  notices: Notice[];
  /** See `RememberedRows`. */
  countedBeside: number | undefined;
}

export function statedCountOf(
  row: SheetRow,
  isTrailer: boolean,
  shape: MemberShape,
): Omit<StatedCount, 'text'> | undefined {
  const text = row.cells.join(' ');
  const maySum = !isTrailer && !namesACount(text);
  const numbers = row.cells
    .map((cell, column) => {
      if (isTrailer && column === 0) return cell.replace(/^([a-z]+|9+$)/i, '');
      return maySum && shape.mayBeSummed(column) ? '' : cell;
    })
    .flatMap((cell) => cell.match(WHOLE_NUMBER) ?? [])
    .filter((digits) => !DATE_WITHOUT_MARKS.test(digits))
    .map((digits) => Number(digits.replaceAll(',', '')))
    .filter((number) => number <= MOST_ROWS);
  if (numbers.length === 0) return undefined;
  if (countsPeople(text)) return { row: row.number, numbers, of: 'people' };
  return { row: row.number, numbers, of: isTrailer ? 'records' : 'rows' };
}

/** For a subtotal or a footer, such as "Total active members: 9", in a file that has no other total. */
export function looseCountOf(
  row: SheetRow,
  isSubtotal: boolean,
  shape: MemberShape,
): Omit<StatedCount, 'text'> | undefined {
  const text = row.cells.filter(isValue).join(' ');
  if (speaksOfChanges(text) || !mayCountRoster(text)) return undefined;
  const cells = isSubtotal ? row.cells.map(withoutLabel) : [countInText(text) ?? ''];
  const isOfPeople = countsPeople(text);
  const numbers = statedCountOf({ ...row, cells: isOfPeople ? [...cells, 'members'] : cells }, false, shape)?.numbers;
  if (!numbers) return undefined;
  const mayBeFewer = speaksOfActive(text) && shape.hasEnds;
  return { row: row.number, numbers, of: isOfPeople ? 'people' : 'rows', mayBeFewer };
}

/** A number in a label, as in "Total for 2026", is no count. */
function withoutLabel(cell: string): string {
  if (/[:=]/.test(cell)) return cell.replace(/^.*[:=]/, '');
  return /\p{L}/u.test(cell) ? (/(?:members|membership) (\d[\d,]*)$/i.exec(cell)?.[1] ?? '') : cell;
}

/**
 * Fails unless each stated count is that of the rows or of the members. A count that takes in the header and the trailer
 * looks like one of a file that has lost two rows, so it passes in silence only if the last file counted in the same way.
 */
export function checkCounts(
  file: string,
  stated: StatedCount[],
  found: FoundCounts,
  countedBefore: number | undefined,
  allow: string[] | undefined,
): CheckedCounts {
  const notices: Notice[] = [];
  let countedBeside = countedBefore;
  for (const { row, text, numbers, of, mayBeFewer } of stated) {
    if (mayBeFewer && numbers.some((number) => number <= found.rows)) continue;
    const warn = (problem: string, detail: string): void => {
      notices.push({ file, line: row, offset: 0, finding: warningFinding('sheet-count', undefined, problem, detail) });
    };
    const isExact = [found.rows, found.rows - found.repeated, found.members].some((count) => numbers.includes(count));
    const mayCountOthers = of !== 'people';
    if (isExact) {
      if (mayCountOthers) countedBeside = 0;
      continue;
    }
    if (mayCountOthers && countedBefore !== undefined && numbers.includes(found.rows + countedBefore)) continue;

    const beside = numbers
      .map((number) => number - found.rows)
      .find((over) => over > 0 && over <= Math.min(found.otherRows, MOST_COUNTED_BESIDE));
    const has = `${found.rows} ${found.rows === 1 ? 'row' : 'rows'} of members`;
    const facts = `row ${row} says ${text}, and the file has ${has}`;
    if (of === 'records' && countedBefore === undefined && beside !== undefined && beside > 1) {
      warn(
        "The trailer's count is taken to include the header and the trailer",
        `If it does not, rows are lost: ${facts}.`,
      );
    } else if (isAllowed('sheet-count', allow)) {
      warn('The file has another number of rows than it says', `Its ${facts}.`);
    } else {
      throw new JobFailure(
        `In ${file}, ${facts}. Rows may be lost, and those members would seem to have left. Get the file again or, if it is whole, give --allow sheet-count`,
      );
    }
    if (mayCountOthers) countedBeside = beside ?? countedBeside;
  }
  return { notices, countedBeside };
}
