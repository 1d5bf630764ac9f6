import { JobFailure } from '../../jobs/job.ts';
import type { SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Choices } from './choices.ts';
import { type ColumnIndexes, columnFlag, columnLetter, isSettled } from './columns.ts';
import { doubtOfHeader, doubtOfValues, isAboutOtherThing, isCmsMonthFlag, isReason } from './doubts.ts';
import { isCmsList, plainHeader } from './headers.ts';

/** A column with more different values than this holds no statuses. */
const MAX_VALUES = 12;
const MAX_NAMED = 12;
const VALUES_SHOWN = 3;
const NO_VALUE = /^(null|nan|n\/a|-+)$/i;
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
  /** What its header suggests. Without that, its values decide. */
  field: SheetField | undefined;
  values: Set<string>;
  /** No further cell can change what is made of it. */
  isDone: boolean;
}

/** Looks at the columns that are not read, for one that may decide who is a member. */
export class UnusedColumns {
  readonly #headers: string[];
  readonly #choices: Choices;
  readonly #all: Watched[] = [];
  #open: Watched[];

  constructor(headers: string[], indexes: ColumnIndexes, choices: Choices) {
    this.#headers = headers;
    this.#choices = choices;
    const used = Object.values(indexes);
    for (const [index, header] of headers.entries()) {
      if (used.includes(index) || isAccountedFor(header, headers, indexes)) continue;
      const field = doubtOfHeader(header, headers);
      if (field || !isAboutOtherThing(header)) this.#all.push({ index, field, values: new Set(), isDone: false });
    }
    this.#open = this.#all;
  }

  add(cells: string[]): void {
    for (const column of this.#open) {
      const cell = cells[column.index];
      if (!cell || column.values.has(cell) || NO_VALUE.test(cell)) continue;
      column.values.add(cell);
      column.isDone = column.field !== undefined || column.values.size > MAX_VALUES;
      if (column.isDone) this.#open = this.#open.filter(({ isDone }) => !isDone);
    }
  }

  /** Those that are not empty, and that the user has not been asked about. */
  doubts(): Doubt[] {
    return this.#all.flatMap(({ index, field: byHeader, values: cells }) => {
      const values = [...cells];
      if (values.length === 0 || values.length > MAX_VALUES) return [];
      const field = byHeader ?? doubtOfValues([...new Set(values.map((value) => value.toLowerCase()))]);
      if (!field || isSettled(field, this.#headers[index] ?? '', this.#choices)) return [];
      return { field, index, values };
    });
  }
}

/** Whether a column says nothing that a column which is read, or a warning, does not. */
function isAccountedFor(header: string, headers: string[], { status, end }: ColumnIndexes): boolean {
  if (isReason(header)) return status !== undefined || end !== undefined;
  if (isCmsMonthFlag(header, headers)) return true;
  return status !== undefined && CMS_REASON_TO_EXCLUDE.test(plainHeader(header)) && isCmsList(headers);
}

export function askAbout(doubts: Doubt[], file: string, headers: string[], indexes: ColumnIndexes): JobFailure {
  const questions = doubts.slice(0, MAX_NAMED).map(({ field, index, values }) => {
    const name = headers[index] ? quote(headers[index]) : `Column ${columnLetter(index)}`;
    const shown = values.slice(0, VALUES_SHOWN).map(quote).join(', ');
    const used = indexes[field];
    const instead = used === undefined ? '' : ` in place of ${quote(headers[used])}`;
    return `${name} has ${shown}, and may say ${WHAT_IT_MAY_BE[field]}: to read it${instead}, give ${columnFlag(field, [index], headers)}.`;
  });
  const fields = new Set(doubts.map(({ field }) => field));
  const flags = [...fields].map((field) => {
    const used = indexes[field];
    return columnFlag(field, used === undefined ? [] : [used], headers);
  });
  const isOne = doubts.length === 1;
  const problem = isOne ? 'a column that is not read' : `${doubts.length} columns that are not read`;
  return new JobFailure(
    `In ${file}, ${problem} may decide who is a member. ${questions.join(' ')} To leave ${isOne ? 'it' : 'them'} out, give ${flags.join(' ')}`,
  );
}
