import type { JobContext } from '../../jobs/job.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { jsonName } from '../../jobs/scratch-names.ts';
import { ROWS } from '../../platform/keys.ts';
import type { RowKey, Table } from '../../platform/ports.ts';
import type { Columns } from './columns.ts';
import type { DateOrder } from './dates.ts';

const CHOICES_OF_JOB = jsonName<Remembered>('sheet-choices');

/** How a roster's spreadsheets are read. */
export interface Choices {
  columns: Columns;
  dateOrder?: DateOrder;
  sheet?: string;
  idSystem?: string;
}

/** What a roster keeps from one month to the next. */
export interface Remembered extends Choices {
  /** Digests of some of the member ids that start with a zero. See `LeadingZerosCheck`. */
  zeroLed?: string[];
}

const keyOf = (roster: string): RowKey => ({ pk: ROWS.sheetChoices + roster, sk: 'choices' });

/** What a job chooses by its own flags. */
export function flaggedChoices({ column = [], dateOrder, sheet, idSystem }: JobOptions): Choices {
  const columns: Record<string, string> = {};
  for (const pair of column) {
    const equals = pair.indexOf('=');
    columns[pair.slice(0, equals)] = pair.slice(equals + 1);
  }
  return { columns, dateOrder, sheet, idSystem };
}

export async function storedChoices(table: Table, roster: string): Promise<Remembered> {
  const row = await table.get<Remembered>(keyOf(roster));
  return row?.data ?? { columns: {} };
}

/** The stored choices as they were when this job first asked, so that each try reads its file the same way. */
export async function rememberedChoices({ platform, scratch }: JobContext, roster: string): Promise<Remembered> {
  await scratch.putJson(CHOICES_OF_JOB, await storedChoices(platform.table, roster));
  return scratch.json(CHOICES_OF_JOB);
}

export function overrideChoices(earlier: Choices, flagged: Choices): Choices {
  return {
    columns: { ...earlier.columns, ...flagged.columns },
    dateOrder: flagged.dateOrder ?? earlier.dateOrder,
    sheet: flagged.sheet ?? earlier.sheet,
    idSystem: flagged.idSystem ?? earlier.idSystem,
  };
}

/** Stores a roster's choices for its next file. The job that was admitted last wins, as with the roster itself. */
export async function rememberChoices(
  { platform: { table }, job }: JobContext,
  roster: string,
  choices: Remembered,
): Promise<void> {
  for (;;) {
    const row = await table.get<{ order: number }>(keyOf(roster));
    if (row && row.data.order >= job.order) return;
    const data = { ...choices, order: job.order };
    const isWritten = await table.put({ ...keyOf(roster), data, ifRevision: row?.revision ?? 0 });
    if (isWritten) return;
  }
}
