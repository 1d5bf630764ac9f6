import type { JobContext } from '../../jobs/job.ts';
import type { JobOptions, SheetField } from '../../jobs/options.ts';
import { jsonName } from '../../jobs/scratch-names.ts';
import { upgradeChoices } from '../../migrations/format-2/sheet-choices.ts';
import { ROWS } from '../../platform/keys.ts';
import type { RowKey, Table } from '../../platform/ports.ts';
import type { Contents } from '../changes/action.ts';
import type { X12Choices } from '../formats/x12/choices.ts';
import type { DateOrder } from './dates.ts';
import { normalisedHeader } from './headers.ts';
import { keyOfPair } from './status.ts';

const CHOICES_OF_JOB = jsonName<Remembered>('sheet-choices');

/** Headers by field. An empty one says that the field has no column, `#3` is the third, and `A+B` joins two. */
export type Columns = Partial<Record<SheetField, string>>;

/** How a roster's spreadsheets are read. */
export interface Choices {
  columns: Columns;
  dateOrder?: DateOrder;
  sheet?: string;
  idSystem?: string;
  /** What the user has said of the status column's values, as VALUE=MEANING. */
  statuses?: string[];
  /** The headers of the columns that are carried into the lists. */
  kept?: string[];
  /** By field, the plain headers of the file for which the user chose its column, or none. Format 2 kept none. */
  settled?: Partial<Record<SheetField, string[]>>;
  /** The plain header of each column that can be named only by its number, such as `#3`. */
  numberedHeaders?: Record<string, string>;
  /** The roster is from format 2, which knew fewer headers. */
  isFromFormat2?: boolean;
  rows?: RememberedRows;
  x12?: X12Choices;
  /** What the user has said of the action column's values, as VALUE=MEANING. */
  actions?: string[];
  /** What the file that is being read holds, if anything says. It is remembered in `layouts`. */
  contents?: Contents;
  /** The newest first. See layouts.ts. */
  layouts?: Layout[];
  /** The digest of the last full file's headers. */
  fullHeaders?: string;
}

/** What a roster has been told of the files with one set of headers. */
export interface Layout {
  /** A digest of them. */
  headers: string;
  contents: Contents;
  /** Only for changes. */
  choices?: Choices;
}

/** What a roster remembers of its files' rows. A row is kept as a digest, since it may be about a patient. */
export interface RememberedRows {
  /** As `--header-row` gave it. */
  headerRow?: number;
  skipped?: string[];
  /** Rows that were skipped with everything below them. */
  skippedToEnd?: string[];
  members?: string[];
  /** By how many the count in the last file's trailer was over its members' rows. */
  countedBeside?: number;
  /** Those that the workbook had. */
  sheetNames?: string[];
}

/** What a roster keeps from one month to the next. */
export type Remembered = Choices;

export const choicesKey = (roster: string): RowKey => ({ pk: ROWS.sheetChoices + roster, sk: 'choices' });

/** What a job chooses by its own flags. */
export function flaggedChoices(options: JobOptions): Choices {
  const { column = [], status, action, keepColumn, dateOrder, sheet, idSystem } = options;
  const columns: Record<string, string> = {};
  for (const pair of column) {
    const equals = pair.indexOf('=');
    columns[pair.slice(0, equals)] = pair.slice(equals + 1);
  }
  return { columns, statuses: status, actions: action, kept: keepColumn?.filter(Boolean), dateOrder, sheet, idSystem };
}

export async function storedChoices(table: Table, roster: string): Promise<Remembered> {
  const row = await table.get<Remembered>(choicesKey(roster));
  if (!row) return { columns: {} };
  return upgradeChoices(row.data);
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
    statuses: overrideMeanings(earlier, flagged, 'status', 'statuses'),
    actions: overrideMeanings(earlier, flagged, 'action', 'actions'),
    contents: earlier.contents,
    layouts: earlier.layouts,
    fullHeaders: earlier.fullHeaders,
    kept: flagged.kept ?? earlier.kept,
    settled: earlier.settled,
    rows: earlier.rows,
    x12: earlier.x12,
    numberedHeaders: earlier.numberedHeaders,
    isFromFormat2: earlier.isFromFormat2,
  };
}

/** What was said of one column's values does not hold for another's. */
function overrideMeanings(
  earlier: Choices,
  flagged: Choices,
  field: SheetField,
  meanings: 'statuses' | 'actions',
): string[] {
  const before = earlier.columns[field] ?? '';
  const isSameColumn = normalisedHeader(flagged.columns[field] ?? before) === normalisedHeader(before);
  const kept = isSameColumn ? earlier[meanings] : undefined;
  const pairs = [...(kept ?? []), ...(flagged[meanings] ?? [])];
  return [...new Map(pairs.map((pair) => [keyOfPair(pair), pair])).values()];
}
