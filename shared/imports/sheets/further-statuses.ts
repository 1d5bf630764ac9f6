import { JobFailure } from '../../jobs/job.ts';
import type { StatusMeaning } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Choices } from './choices.ts';
import { type ColumnIndexes, columnFlag, flagText, isSettled, joinedColumns } from './columns.ts';
import { isDeathFlagHeader, meaningOfYes } from './headers.ts';
import { NO_VALUE } from './rows/shape.ts';
import { type Statuses, statusesUnder, statusKey } from './status.ts';

const MAX_UNKNOWN = 12;

/** The columns that count beside the status column: those that its choice joins to it, and a flag of death. */
export function furtherStatusColumns(headers: string[], indexes: ColumnIndexes, choices: Choices): number[] {
  if (indexes.status === undefined) return [];
  const joined = joinedColumns(choices.columns.status, headers) ?? [];
  const used = [...Object.values(indexes), ...joined];
  const deathFlags = headers.flatMap((header, index) =>
    isDeathFlagHeader(header) && !used.includes(index) && !isSettled('status', header, choices) ? index : [],
  );
  return [...joined.slice(1), ...deathFlags];
}

/** Reads those columns. An empty cell in them says nothing. */
export class FurtherStatuses {
  readonly #headers: string[];
  readonly #columns: { index: number; statuses: Statuses }[];
  /** The header of each value that is not known. */
  readonly #unknown = new Map<string, string>();

  constructor(headers: string[], indexes: number[], said: string[] | undefined) {
    this.#headers = headers;
    this.#columns = indexes.map((index) => {
      const header = headers[index] ?? '';
      // What the user has said of Y or 1 under "Status" must not turn the answer to "Deceased" round.
      const answers = meaningOfYes(header) ? statusesUnder(header) : [];
      return { index, statuses: new Map([...statusesUnder(header, said), ...answers]) };
    });
  }

  /** Undefined unless one of them takes the row off the roster. */
  read(cells: string[]): StatusMeaning | undefined {
    let off: StatusMeaning | undefined;
    for (const { index, statuses } of this.#columns) {
      const cell = cells[index];
      if (!cell) continue;
      const meaning = statuses.get(statusKey(cell));
      if (meaning === undefined) this.#noteUnknown(cell, index);
      else if (meaning !== 'member' && off !== 'cancelled') off = meaning;
    }
    return off;
  }

  /** Fails if a value is not known. `status` is the first status column. */
  finish(file: string, status: number): void {
    if (this.#unknown.size === 0) return;
    const found = [...this.#unknown].map(([cell, header]) => `${quote(cell)} under ${quote(header)}`);
    const flags = [...this.#unknown.keys()].map((cell) => flagText('--status', `${cell}=member`));
    throw new JobFailure(
      `In ${file}, the meaning of a status is not known: ${found.join(', ')}. If those are days of death, name their column with --column deathDate=HEADER. To read one status only, give ${columnFlag('status', [status], this.#headers)}. Otherwise say of each value whether it means member, ended or cancelled, as in ${flags.join(' ')}`,
    );
  }

  #noteUnknown(cell: string, index: number): void {
    if (this.#unknown.size < MAX_UNKNOWN && !NO_VALUE.test(cell)) this.#unknown.set(cell, this.#headers[index] ?? '');
  }
}
