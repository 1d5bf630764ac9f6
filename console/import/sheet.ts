import { ApiError, askJson, withQuery } from '../api/client.ts';
import { type Options, PART_BYTES, partOf } from '../api/imports.ts';
import type { SheetField, SheetPreview } from '../api/shapes.ts';

export const LABELS: Record<SheetField, string> = {
  member: 'Member id',
  family: 'Last name',
  given: 'First name',
  name: 'Full name',
  birthDate: 'Birth date',
  gender: 'Gender',
  provider: 'Provider id',
  providerName: 'Provider name',
  practice: 'Practice id',
  practiceName: 'Practice name',
  coverage: 'Coverage',
  start: 'Start date',
  end: 'End date',
  month: 'Month of the roster',
  status: 'Status',
  action: 'Action',
  deathDate: 'Death date',
  formerId: 'Former member id',
};
// Object.keys forgets which keys a type has.
export const FIELDS = Object.keys(LABELS) as SheetField[];

/** The statuses with which the API says that it cannot read a file as a spreadsheet. */
const UNREADABLE = [415, 422];

/** Headers by field. An empty one says that the field has no column. */
export type Chosen = Partial<Record<string, string>>;

/** A sheet's headers and first rows. Null for what is no spreadsheet, or is a workbook too large for one request. */
export async function readSheetPreview(
  file: File,
  { roster, sheet }: Options = {},
  signal?: AbortSignal,
): Promise<SheetPreview | null> {
  const body = await partOf(file, 0);
  try {
    return await askJson<SheetPreview>(withQuery('$sheet', { roster, sheet }), { method: 'POST', body, signal });
  } catch (error) {
    // A job will say what is wrong with the file, if anything is.
    if (error instanceof ApiError && UNREADABLE.includes(error.status)) return null;
    throw error;
  }
}

export async function isSpreadsheet(file: File): Promise<boolean> {
  const isLargeWorkbook = file.size > PART_BYTES && /\.xlsx$/i.test(file.name);
  if (isLargeWorkbook) return true;
  return (await readSheetPreview(file)) !== null;
}

/** What the user has picked, over what a job would take by itself. A field that could be several columns is undefined. */
export function chosenColumns({ headers, candidates, joined }: SheetPreview, picked: Chosen): Chosen {
  const taken = Object.values(picked);
  const found: Chosen = {};
  for (const field of FIELDS) {
    const fitting = (candidates[field] ?? []).map((column) => headers[column]);
    const free = fitting.filter((header) => !taken.includes(header));
    if (free.length > 1) found[field] = undefined;
    else found[field] = free[0] ?? '';
  }
  if (joined) found.member = joined.map((column) => headers[column]).join('+');
  return { ...found, ...picked };
}

/** Reads the option `column`, whose items are `field=header`. */
export function fromColumnOption(pairs: readonly string[] = []): Chosen {
  const chosen: Chosen = {};
  for (const pair of pairs) {
    const [field = '', header] = pair.split(/=(.*)/s);
    chosen[field] = header;
  }
  return chosen;
}

/** What a job would find by itself is left to it, since a flag also answers the questions that it would ask. */
export function toColumnOption(picked: Chosen, sheetPreview: SheetPreview | null | undefined): string[] {
  const chosen = sheetPreview ? chosenColumns(sheetPreview, picked) : picked;
  function isNeeded(field: SheetField): boolean {
    if (picked[field] !== undefined) return true;
    if (!sheetPreview) return false;
    const isUnclear = chosen[field] === undefined;
    const before = sheetPreview.remembered[field];
    const isGoneOrNew = before !== undefined && Boolean(before) !== Boolean(chosen[field]);
    return isUnclear || isGoneOrNew;
  }
  return FIELDS.filter(isNeeded).map((field) => `${field}=${chosen[field] ?? ''}`);
}

/** Reads a text field whose items have semicolons between them. Undefined if it has none. */
export function itemsOf(text: string): string[] | undefined {
  const items = text
    .split(';')
    .map((item) => item.trim())
    .filter(Boolean);
  return items.length > 0 ? items : undefined;
}
