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

export const choicesKey = (roster: string): RowKey => ({ pk: ROWS.sheetChoices + roster, sk: 'choices' });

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
  const row = await table.get<Remembered>(choicesKey(roster));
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
