import { warningFinding } from '../../../fhir/finding.ts';
import { JobFailure } from '../../../jobs/job.ts';
import { quote } from '../../../json/value.ts';
import type { UnreadSheet } from '../../reports/report.ts';
import type { Notice } from '../../unpack/notices.ts';
import type { Choices } from '../choices.ts';
import { candidatesFor, flagText } from '../columns.ts';
import { isSameName, readTopRows, type Sheet, type Workbook } from '../workbook.ts';
import { namesOtherList } from './headings.ts';
import { isValue, kindOf, type MemberShape } from './shape.ts';

const MAX_SHEETS_NAMED = 40;

export interface OtherSheets {
  /** Those that have data. */
  unread: UnreadSheet[];
  notices: Notice[];
  /** See `RememberedRows`. */
  sheetNames: string[] | undefined;
}

/** Looks at the top of each sheet beside the one that is read. It fails where one may be the roster, or more of it. */
export async function checkOtherSheets(
  file: string,
  { sheets }: Workbook,
  read: Sheet,
  shape: MemberShape,
  choices: Choices,
  flagged: Choices,
): Promise<OtherSheets> {
  const namesBefore = choices.rows?.sheetNames;
  const isChosen = Boolean(choices.sheet) && isSameName(choices.sheet ?? '', read.name);
  const onlyRead = flagText('--sheet', read.name);
  const unread: UnreadSheet[] = [];
  const notices: Notice[] = [];
  for (const sheet of sheets.filter((other) => other !== read)) {
    const rows = (await readTopRows(sheet)).map(({ cells }) => cells).filter((cells) => cells.some(isValue));
    if (rows.length === 0) continue;
    unread.push({ name: sheet.name, hidden: sheet.isHidden || undefined });
    const isNew = namesBefore?.every((name) => !isSameName(name, sheet.name));
    if (flagged.sheet || (isChosen && isNew === false)) continue;

    const name = quote(sheet.name);
    if (isChosen && isNew) {
      throw new JobFailure(
        `${file} has a sheet ${name} that is new since this roster was told to read ${quote(read.name)}. Say which to read with ${flagText('--sheet', sheet.name)} or ${onlyRead}`,
      );
    }
    const hasHeader = rows.some(
      (cells) => cells.filter(isValue).length > 1 && candidatesFor('member', cells, choices).length > 0,
    );
    const memberRows = rows.filter((cells) => shape.isLikeMember(cells)).length;
    if (!isChosen && memberRows * 2 >= rows.length && !(sheet.isHidden && hasHeader)) {
      throw new JobFailure(
        `In ${file}, the sheet ${name} has rows like the members' in ${quote(read.name)}, and may be more of the roster. Put all the members in one sheet or, to leave it out, give ${onlyRead}`,
      );
    }
    const isOtherId = (cell: string): boolean =>
      /\d{3}/.test(cell) && shape.fitOf(cell) === 'same' && !shape.hasSeen(cell);
    const idColumn = rows.flatMap((cells) => candidatesFor('member', cells, choices))[0];
    const listsOthers = rows.some((cells) =>
      isOtherId(idColumn === undefined ? shape.idOf(cells) : (cells[idColumn] ?? '')),
    );
    // A hidden copy of the roster's own members says nothing new.
    const isCopy = sheet.isHidden && hasHeader && !listsOthers && !namesOtherList(sheet.name);
    if ((listsOthers && (hasHeader || memberRows > 0)) || (hasTable(rows) && !isCopy)) {
      const detail = `It is ${name}${sheet.isHidden ? ', which is hidden' : ''}. If ${quote(read.name)} is the whole roster, give ${onlyRead}`;
      const finding = warningFinding('sheet-unread', undefined, 'A sheet that may list members is not read', detail);
      notices.push({ file, line: 1, offset: 0, finding });
    }
  }
  return {
    unread: unread.slice(0, MAX_SHEETS_NAMED),
    notices: notices.slice(0, MAX_SHEETS_NAMED),
    sheetNames: read.name ? [read.name, ...unread.map(({ name }) => name)] : namesBefore,
  };
}

/** Whether a row with an id, a date or a long number stands under a row of as many cells. Notes and keys have only words. */
function hasTable(rows: string[][]): boolean {
  const isData = (cell: string): boolean => /\d{3}|\p{L}\d/u.test(cell) && kindOf(cell) !== 'text';
  const widthOf = (cells: string[] = []): number => cells.filter(isValue).length;
  return rows.some((cells, at) => cells.some(isData) && widthOf(rows[at - 1]) >= widthOf(cells));
}
