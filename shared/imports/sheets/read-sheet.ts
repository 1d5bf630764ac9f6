import { warningFinding } from '../../fhir/finding.ts';
import { JobFailure } from '../../jobs/job.ts';
import type { Notice } from '../unpack/notices.ts';
import type { Choices } from './choices.ts';
import { findColumns } from './columns.ts';
import { refuseUncalculated, refuseUncalculatedId } from './formulas.ts';
import { type MemberRow, MemberRowReader, type SheetHead } from './member-rows.ts';
import { OtherCells } from './other-cells.ts';
import { refuseMembersAbove, refuseTableBeside } from './rows/around.ts';
import { findHeader, requireHeader } from './rows/header.ts';
import { missingIdFailure } from './rows/no-id.ts';
import { checkOtherSheets, type OtherSheets } from './rows/other-sheets.ts';
import { type RowChoices, rangeWith } from './rows/row-choices.ts';
import { isValue, MemberShape } from './rows/shape.ts';
import { type RowAccount, RowSorter } from './rows/sorter.ts';
import { Survey, type Tallies } from './survey.ts';
import { pickSheet, type SheetRow, takeTopRows, type Workbook } from './workbook.ts';

const ROWS_PER_BATCH = 1000;
/** What members' rows look like is learnt from this many first rows. */
const SAMPLE_ROWS = 200;

/** What is known of a roster's sheet once all its rows are read. */
export interface SheetSummary extends OtherSheets {
  head: SheetHead;
  account: RowAccount;
  tallies: Tallies;
}

/** Goes once through a workbook's roster. It gives the members' rows, some at a time, and at last the summary. */
export async function* readSheet(
  file: string,
  workbook: Workbook,
  choices: Choices,
  flagged: Choices,
  rowChoices: RowChoices,
): AsyncGenerator<MemberRow[] | SheetSummary> {
  const picked = await pickSheet(workbook, choices, flagged);
  if (!picked.sheet) throw new JobFailure(`${file} ${picked.problem}. Name one with --sheet.`);
  const rows = picked.sheet.rows()[Symbol.asyncIterator]();
  const top = await takeTopRows(rows, SAMPLE_ROWS + (rowChoices.headerRow ?? rowChoices.remembered.headerRow ?? 0));
  const header = requireHeader(file, findHeader(top, choices, rowChoices));
  const head: SheetHead = {
    sheet: picked.sheet.name || undefined,
    is1904: workbook.is1904,
    row: header.row,
    headers: header.headers,
    columnIndexes: findColumns(file, header.headers, choices, flagged),
  };

  const sample = top.filter(({ number }) => number > header.row);
  const shape = new MemberShape(sample, head.columnIndexes);
  refuseMembersAbove(file, header, shape);
  const sampledMembers = sample.filter(
    ({ cells }) => isValue(shape.idOf(cells)) && shape.fitOf(shape.idOf(cells)) === 'same',
  );
  refuseTableBeside(file, header, head.columnIndexes, sampledMembers);
  const otherSheets = await checkOtherSheets(file, workbook, picked.sheet, shape, choices, flagged);

  const sorter = new RowSorter(
    {
      file,
      header,
      shape,
      hasChanges: choices.contents === 'changes',
      missingIdFailure: (row, skipFlags) => missingIdFailure(file, head, shape, sample, row, skipFlags),
    },
    rowChoices,
  );
  const otherCells = new OtherCells(file, head, choices, flagged);
  const reader = new MemberRowReader(file, head, workbook.isText === true, otherCells, choices);
  const survey = new Survey(file, head);
  let batch: MemberRow[] = [];
  function add(members: SheetRow[]): void {
    for (const member of members) {
      refuseUncalculated(file, head, member);
      const row = reader.read(member);
      survey.add(row);
      batch.push(row);
    }
  }
  function take(row: SheetRow): void {
    if (!rangeWith(rowChoices.skipRows, row.number)) refuseUncalculatedId(file, head, row);
    add(sorter.take(row));
  }
  for (const row of sample) take(row);
  for await (const row of { [Symbol.asyncIterator]: () => rows }) {
    take(row);
    if (batch.length < ROWS_PER_BATCH) continue;
    yield batch;
    batch = [];
  }
  add(sorter.finish());
  otherCells.finish();
  yield batch;
  const notices = [...otherSheets.notices, ...otherCells.notices, ...wideRowNotices(file, reader.firstWideRow)];
  yield {
    ...otherSheets,
    notices,
    head,
    account: sorter.account,
    tallies: survey.finish(choices.contents === 'changes'),
  };
}

function wideRowNotices(file: string, row: number | undefined): Notice[] {
  if (row === undefined) return [];
  const detail = `The first are in row ${row}. If they are a second table, give it a sheet of its own.`;
  const finding = warningFinding(
    'sheet-unread',
    undefined,
    'Cells to the right of the last header are not read',
    detail,
  );
  return [{ file, line: row, offset: 0, finding }];
}
