import { hash } from 'node:crypto';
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
  /** Of some of the member ids that start with a zero. See `zerosDigest`. */
  zeroLed?: string[];
}

const keyOf = (roster: string): RowKey => ({ pk: ROWS.sheetChoices + roster, sk: 'choices' });

/** Of an id without its leading zeros. */
export const zerosDigest = (id: string): string => hash('sha256', id.replace(/^0+/, ''), 'base64').slice(0, 10);

export function flaggedChoices({ column = [], dateOrder, sheet, idSystem }: JobOptions): Choices {
  const columns = Object.fromEntries(
    column.map((pair) => [pair.slice(0, pair.indexOf('=')), pair.slice(pair.indexOf('=') + 1)]),
  );
  return { columns, dateOrder, sheet, idSystem };
}

export async function storedChoices(table: Table, roster: string): Promise<Remembered> {
  return (await table.get<Remembered>(keyOf(roster)))?.data ?? { columns: {} };
}

/** As they were when this job first asked, so that each try reads its file the same way. */
export async function rememberedChoices({ platform, scratch }: JobContext, roster: string): Promise<Remembered> {
  await scratch.putJson(CHOICES_OF_JOB, await storedChoices(platform.table, roster));
  return scratch.json(CHOICES_OF_JOB);
}

export function laidOver(earlier: Choices, flagged: Choices): Choices {
  return {
    columns: { ...earlier.columns, ...flagged.columns },
    dateOrder: flagged.dateOrder ?? earlier.dateOrder,
    sheet: flagged.sheet ?? earlier.sheet,
    idSystem: flagged.idSystem ?? earlier.idSystem,
  };
}

/** The job that was admitted last has the say, as with the roster itself. */
export async function remember(
  { platform: { table }, job }: JobContext,
  roster: string,
  choices: Remembered,
): Promise<void> {
  for (;;) {
    const row = await table.get<{ order: number }>(keyOf(roster));
    if (row && row.data.order >= job.order) return;
    if (await table.put({ ...keyOf(roster), data: { ...choices, order: job.order }, ifRevision: row?.revision ?? 0 }))
      return;
  }
}
