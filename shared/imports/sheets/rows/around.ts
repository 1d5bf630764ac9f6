import { JobFailure } from '../../../jobs/job.ts';
import { quote } from '../../../json/value.ts';
import { type ColumnIndexes, columnLetter, countKnownHeaders } from '../columns.ts';
import type { SheetRow } from '../workbook.ts';
import type { Header } from './header.ts';
import { quotedRow } from './row-text.ts';
import { isValue, type MemberShape } from './shape.ts';

const ID_HEADER = /\b(id|ids|mbi|number)\b|#$/i;

/** Fails if a row above the header is like a member's, as after a sort that took the header along. */
export function refuseMembersAbove(file: string, header: Header, shape: MemberShape): void {
  const above = header.titles.find(({ cells }) => shape.isLikeMember(cells));
  if (!above || header.isChosen) return;
  throw new JobFailure(
    `In ${file}, row ${above.number} (${quotedRow(above)}) is like a member's, and stands above the header in row ${header.row}. Move the header to the top or, if the rows above it are no members, give --header-row ${header.row}`,
  );
}

/** Fails if, past an empty column, there is a table with ids of its own or with other rows. `members` are the first ones. */
export function refuseTableBeside(file: string, header: Header, indexes: ColumnIndexes, members: SheetRow[]): void {
  if (header.isChosen) return;
  const { headers } = header;
  const isGap = (column: number): boolean => !headers[column] && !members.some(({ cells }) => cells[column]);
  const first = headers.findIndex(Boolean);
  const starts = [...headers.keys()].filter((column) => column > first && headers[column] && isGap(column - 1));
  for (const [at, start] of starts.entries()) {
    const end = starts[at + 1] ?? headers.length;
    const isInside = (column: number): boolean => column >= start && column < end;
    if (isInside(indexes.member ?? 0)) continue;
    const used = Object.values(indexes).filter(isInside);
    const isFilled = members.map(({ cells }) => cells.slice(start, end).some(isValue));
    const endsEarly = isFilled.includes(true) && isFilled.lastIndexOf(true) + 1 === isFilled.indexOf(false);
    const hasOwnIds = end - start > 1 && ID_HEADER.test(headers[start] ?? '') && !used.includes(start);
    if (!hasOwnIds && !(endsEarly && used.length > 0 && end - start > 1)) continue;
    throw new JobFailure(
      `${file} seems to have a second table beside the first, from column ${columnLetter(start)} (${quote(headers[start])}). Give it a sheet of its own or, if each row is about one member from end to end, give --header-row ${header.row}`,
    );
  }
}

/** Fails if the cells past a header's end are another table's header. */
export function refuseHeaderBeside(file: string, row: SheetRow, beyond: string[]): void {
  if (countKnownHeaders(beyond, {}) === 0) return;
  throw new JobFailure(
    `In ${file}, row ${row.number} seems to start a second table beside the first: ${quotedRow({ ...row, cells: beyond })}. Give it a sheet of its own.`,
  );
}
