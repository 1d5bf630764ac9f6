import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';
import { endsSettledByFormat2 } from '../../migrations/format-2/sheet-choices.ts';
import { mayNumberRows } from '../attributions/people/id-kind.ts';
import type { Choices } from './choices.ts';
import { type ColumnIndexes, type Columns, chosenIndexes, joinedColumns, nameOfColumn } from './columns.ts';
import { doubtOfHeader } from './doubts.ts';
import { furtherStatusColumns } from './further-statuses.ts';
import { isPersonCodeHeader, plainHeader, rarerField, usualField } from './headers.ts';

/** It keeps what a roster remembers small. */
const MAX_SETTLED = 500;

/** Notes which of a file's headers the choices are an answer about, so that one which comes later is a new question. */
export function settle(choices: Choices, flagged: Choices, headers: string[]): Choices {
  const settled = { ...choices.settled };
  for (const field of SHEET_FIELDS) {
    const wanted = choices.columns[field];
    const isAnswered = flagged.columns[field] !== undefined || (wanted === '' && settled[field] === undefined);
    if (!isAnswered) continue;
    const asked = headers.filter((header) => couldBeAsked(field, header, headers));
    settled[field] = asked.slice(0, MAX_SETTLED).map(plainHeader);
  }
  const ends = endsSettledByFormat2(choices, headers);
  if (ends) settled.end ??= ends;
  return { ...choices, settled };
}

function couldBeAsked(field: SheetField, header: string, headers: string[]): boolean {
  // These are also found by their values, under any header.
  if (field === 'status' || field === 'action') return true;
  if (field === 'member') return isPersonCodeHeader(header) || mayNumberRows(header);
  return (usualField(header) ?? rarerField(header, headers) ?? doubtOfHeader(header, headers)?.field) === field;
}

/** The columns that a file was read by, named so that the next file's are found wherever they stand. */
export function usedColumns(headers: string[], indexes: ColumnIndexes, choices: Choices): Columns {
  const columns: Columns = {};
  for (const field of SHEET_FIELDS) {
    const index = indexes[field];
    if (index === undefined) continue;
    const joined = field === 'member' ? joinedColumns(choices.columns.member, headers) : undefined;
    const further = field === 'status' ? furtherStatusColumns(headers, indexes, choices) : [];
    columns[field] = (joined ?? [index, ...further]).map((one) => nameOfColumn(one, headers)).join('+');
  }
  return columns;
}

/** See `Choices`. */
export function numberedHeaders(headers: string[], used: Columns): Choices['numberedHeaders'] {
  const indexes = SHEET_FIELDS.flatMap((field) => chosenIndexes(field, used[field] ?? '', headers));
  const numbered = indexes.filter((index) => nameOfColumn(index, headers) !== headers[index]);
  return Object.fromEntries(numbered.map((index) => [`#${index + 1}`, plainHeader(headers[index] ?? '')]));
}
