import { JobFailure } from '../../jobs/job.ts';
import type { SheetField, StatusMeaning } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Choices } from './choices.ts';
import { type ColumnIndexes, columnFlag, columnLetter, isSettled } from './columns.ts';
import { bearsOut, doubtOfValues, givesReason, isQuantity, mayBeDate, soundsEnded } from './doubtful-cells.ts';
import { doubtOfHeader, type HeaderDoubt, isAboutOtherThing, isCmsMonthFlag, isReason } from './doubts.ts';
import { furtherStatusColumns } from './further-statuses.ts';
import { isCmsList, meaningOfYes, plainHeader } from './headers.ts';
import type { SheetHead } from './member-rows.ts';
import { NO_VALUE } from './rows/shape.ts';
import { meaningOfWord, type Statuses, statusesUnder, statusKey } from './status.ts';

/** A column with more different values than this holds no statuses. */
const MAX_VALUES = 12;
const MAX_NAMED = 12;
const VALUES_SHOWN = 3;
const MAX_HARMLESS_KEPT = 5000;
const CMS_REASON_TO_EXCLUDE = /.excluded$/;

const WHAT_IT_MAY_BE: Partial<Record<SheetField, string>> = {
  status: 'who is still a member',
  action: 'who is added or taken off',
  month: 'which month a row is for',
  end: 'when a membership ends',
  deathDate: 'who has died',
};

/** A column that is not read, and may be this field. */
export interface Doubt {
  field: SheetField;
  index: number;
  values: string[];
}

interface Watched {
  index: number;
  /** What its header suggests. */
  doubt: HeaderDoubt | undefined;
  isReason: boolean;
  /** The field that one of its cells has borne out, and that cell. */
  found?: Doubt;
  /** Its first different values, which may show a status or an action under any header. */
  values: Set<string>;
  /** Cells that need no second look. */
  harmless: Set<string>;
}

/** Looks at the columns that are not read, for one that may decide who is a member. */
export class UnusedColumns {
  readonly #headers: string[];
  readonly #indexes: ColumnIndexes;
  readonly #choices: Choices;
  readonly #statuses: Statuses | undefined;
  readonly #all: Watched[] = [];
  /** Those of which a further cell can change what is made. */
  #open: Watched[];

  constructor(headers: string[], indexes: ColumnIndexes, choices: Choices) {
    this.#headers = headers;
    this.#indexes = indexes;
    this.#choices = choices;
    if (indexes.status !== undefined) this.#statuses = statusesUnder(headers[indexes.status] ?? '', choices.statuses);
    const used = [...Object.values(indexes), ...furtherStatusColumns(headers, indexes, choices)];
    for (const [index, header] of headers.entries()) {
      if (used.includes(index) || isAccountedFor(header, headers, indexes)) continue;
      const doubt = doubtOfHeader(header, headers);
      if (!doubt && isAboutOtherThing(header)) continue;
      this.#all.push({ index, doubt, isReason: isReason(header), values: new Set(), harmless: new Set() });
    }
    this.#open = this.#all;
  }

  add(cells: string[]): void {
    for (const column of this.#open) {
      const cell = cells[column.index];
      if (!cell || column.harmless.has(cell) || this.#isSaidAlready(column, cell, cells)) continue;
      if (this.#look(column, cell, cells) === 'done') this.#open = this.#open.filter((other) => other !== column);
    }
  }

  /** Those that could take somebody off the roster, and that the user has not been asked about. */
  doubts(): Doubt[] {
    return this.#all.flatMap((column) => {
      const doubt = column.found ?? doubtOfAllValues(column);
      return doubt && !isSettled(doubt.field, this.#headers[doubt.index] ?? '', this.#choices) ? doubt : [];
    });
  }

  #look(column: Watched, cell: string, cells: string[]): 'done' | 'open' {
    const { index, doubt, isReason, values, harmless } = column;
    const key = statusKey(cell);
    if (NO_VALUE.test(cell)) {
      harmless.add(cell);
      return 'open';
    }
    if (values.size <= MAX_VALUES) values.add(cell);
    if (doubt?.isOfQuantity && isQuantity(key)) return 'done';

    const isReasonToEnd = isReason && (doubt?.field === 'end' || doubt?.field === 'deathDate') && givesReason(key);
    if (isReason && (soundsEnded(key) || (isReasonToEnd && this.#statusOf(cells) !== 'member'))) {
      column.found = { field: 'status', index, values: [cell] };
    } else if (!isReason && doubt && bearsOut(doubt, key)) {
      column.found = { field: doubt.field, index, values: [cell] };
    }
    if (column.found) return 'done';
    if (!isReasonToEnd && harmless.size < MAX_HARMLESS_KEPT) harmless.add(cell);
    return !doubt && !isReason && values.size > MAX_VALUES ? 'done' : 'open';
  }

  /** Whether the columns that are read say as much of this row as the cell could. */
  #isSaidAlready({ doubt, isReason }: Watched, cell: string, cells: string[]): boolean {
    const field = isReason ? 'status' : (doubt?.field ?? 'status');
    const read = this.#cellOf(field, cells);
    if (field !== 'status') return cell === read;
    const status = this.#statusOf(cells);
    if (status === 'cancelled') return true;
    if (isReason) {
      return status === 'ended' || mayBeDate(this.#cellOf('end', cells)) || mayBeDate(this.#cellOf('deathDate', cells));
    }
    if (status === 'ended') return meaningOfWord(statusKey(cell)) !== 'cancelled';
    // Y means opposite things under "Status" and under "Termed Flag".
    const indexOfStatus = this.#indexes.status ?? 0;
    return cell === read && !doubt?.yesMeans && !meaningOfYes(this.#headers[indexOfStatus] ?? '');
  }

  #statusOf(cells: string[]): StatusMeaning | undefined {
    return this.#statuses?.get(statusKey(this.#cellOf('status', cells)));
  }

  #cellOf(field: SheetField, cells: string[]): string {
    const index = this.#indexes[field];
    return index === undefined ? '' : (cells[index] ?? '');
  }
}

function doubtOfAllValues({ index, values: cells }: Watched): Doubt | undefined {
  const values = [...cells];
  if (values.length === 0 || values.length > MAX_VALUES) return undefined;
  const field = doubtOfValues([...new Set(values.map((value) => statusKey(value)))]);
  return field && { field, index, values };
}

/** Whether a column says nothing that a column which is read, or a warning, does not. */
function isAccountedFor(header: string, headers: string[], { status, action }: ColumnIndexes): boolean {
  if (isReason(header)) return action !== undefined;
  if (isCmsMonthFlag(header, headers)) return true;
  return status !== undefined && CMS_REASON_TO_EXCLUDE.test(plainHeader(header)) && isCmsList(headers);
}

export function askAbout(doubts: Doubt[], file: string, head: SheetHead, choices: Choices): JobFailure {
  const { headers, columnIndexes } = head;
  function columnsOf(field: SheetField): number[] {
    const index = columnIndexes[field];
    if (index === undefined) return [];
    return field === 'status' ? [index, ...furtherStatusColumns(headers, columnIndexes, choices)] : [index];
  }
  const questions = doubts.slice(0, MAX_NAMED).map(({ field, index, values }) => {
    const name = headers[index] ? quote(headers[index]) : `Column ${columnLetter(index)}`;
    const shown = values.slice(0, VALUES_SHOWN).map(quote).join(', ');
    const used = columnsOf(field);
    const instead = used[0] === undefined ? '' : ` in place of ${quote(headers[used[0]])}`;
    const question = `${name} has ${shown}, and may say ${WHAT_IT_MAY_BE[field]}: to read it${instead}, give ${columnFlag(field, [index], headers)}.`;
    if (field !== 'status' || used.length === 0) return question;
    return `${question} To take somebody off if either says so, give ${columnFlag(field, [...used, index], headers)}.`;
  });
  const fields = new Set(doubts.map(({ field }) => field));
  const flags = [...fields].map((field) => columnFlag(field, columnsOf(field), headers));
  const isOne = doubts.length === 1;
  const problem = isOne ? 'a column that is not read' : `${doubts.length} columns that are not read`;
  return new JobFailure(
    `In ${file}, ${problem} may decide who is a member. ${questions.join(' ')} To leave ${isOne ? 'it' : 'them'} out, give ${flags.join(' ')}`,
  );
}
