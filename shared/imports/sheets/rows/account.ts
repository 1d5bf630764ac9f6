import type { SheetReport } from '../../reports/report.ts';
import type { Notice } from '../../unpack/notices.ts';
import type { RememberedRows } from '../choices.ts';
import type { SheetSummary } from '../read-sheet.ts';
import { checkCounts } from './counts.ts';
import { type RowChoices, rowsToRemember } from './row-choices.ts';

export interface AccountedRows {
  report: Pick<SheetReport, 'rows' | 'repeated' | 'passedOver' | 'passedOverCount' | 'blank' | 'unreadSheets'>;
  notices: Notice[];
  remembered: RememberedRows;
}

/** Says what became of each row. It fails if the file states another count than it has. */
export function accountForRows(
  file: string,
  { head, account, tallies, unread, notices, sheetNames }: SheetSummary,
  choices: RowChoices,
  allow: string[] | undefined,
): AccountedRows {
  const { rows, repeated, members } = tallies;
  const { passedOver, passedOverCount, blank } = account;
  const found = {
    rows: rows + account.skippedMembers,
    repeated,
    members,
    otherRows: passedOverCount + (head.row > 0 ? 1 : 0),
  };
  const counts = checkCounts(file, account.statedCounts, found, choices.remembered.countedBeside, allow);
  const unreadSheets = unread.length > 0 ? unread : undefined;
  return {
    report: { rows, repeated, passedOver, passedOverCount, blank, unreadSheets },
    notices: [...counts.notices, ...notices],
    remembered: { ...rowsToRemember(choices, account.learnt), countedBeside: counts.countedBeside, sheetNames },
  };
}
