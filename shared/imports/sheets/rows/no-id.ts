import { JobFailure } from '../../../jobs/job.ts';
import { quote } from '../../../json/value.ts';
import { columnFlag } from '../columns.ts';
import { rarerField, usualField } from '../headers.ts';
import { cellName, type SheetHead } from '../member-rows.ts';
import type { SheetRow } from '../workbook.ts';
import { quotedRow } from './row-text.ts';
import { isValue, type MemberShape } from './shape.ts';

/** Words the failure for a row that has data and no id. `sample` are the first rows under the header. */
export function missingIdFailure(
  file: string,
  head: SheetHead,
  shape: MemberShape,
  sample: SheetRow[],
  row: SheetRow,
  skipFlags: string,
): JobFailure {
  const start = `In ${file}, ${cellName(head, 'member', row.number)} has no member id, and its row has data: ${quotedRow(row)}. Fill it in, so that nobody seems to have left.`;
  const { headers } = head;
  const others = sample.filter(({ number, cells }) => number !== row.number && shape.hasNameAndMore(cells));
  const people = [row, ...others];
  const fuller = headers.findIndex(
    (header, column) =>
      (usualField(header) ?? rarerField(header, headers)) === 'member' &&
      people.every(({ cells }) => isValue(cells[column] ?? '')),
  );
  if (fuller >= 0) {
    return new JobFailure(
      `${start} Or, to take every member's id from ${quote(headers[fuller])}, give ${columnFlag('member', [fuller], headers)}`,
    );
  }
  if (shape.hasNameAndMore(row.cells) && others.some(({ cells }) => !isValue(shape.idOf(cells)))) {
    return new JobFailure(
      `${start} Other people's rows have none either. If another column has everybody's id, name it with --column member=HEADER`,
    );
  }
  return new JobFailure(`${start} If the row is no member, give ${skipFlags}`);
}
