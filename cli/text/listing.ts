import { Option } from 'commander';
import { hasExcelMark } from '../../shared/api/rosters/csv.ts';
import { printable } from '../../shared/json/value.ts';
import { changeKinds } from '../../shared/rosters/diff/changes.ts';
import { type Backend, pagesOf, parseLines } from '../backend/backend.ts';
import { type Columns, Grid, type KeepsOrder } from './grid.ts';
import { type GlobalFlags, print } from './output.ts';
import { CHANGE_COLUMNS, type EntryChange, tallyText } from './roster.ts';

export interface ListingFlags extends GlobalFlags {
  csv?: boolean;
  plain?: boolean;
  people?: boolean;
  change?: string;
  provider?: string;
  search?: string;
}

export const csvOption = (): Option => new Option('--csv', 'print CSV that opens in Excel');
export const plainOption = (): Option =>
  new Option('--plain', 'print CSV for a database, with no ="…" around ids').implies({ csv: true });
export const peopleOption = (): Option => new Option('--people', 'by person: who joined, left, moved or ended');

const EXCEL_MARK_NOTE =
  'Some values are written as ="…", so that Excel keeps them as they are. For a database or a script, add --plain.';

/** What this command has said on standard error. Each page of a listing may have the same warning. */
const said = new Set<string>();

function sayOnce(sentence: string): void {
  if (said.has(sentence)) return;
  said.add(sentence);
  console.error(printable(sentence));
}

type Query = Record<string, string | number | boolean | undefined>;

interface ListingToPrint<Line> {
  path: string;
  query: Query;
  columns: Columns<Line>;
  /** Whether the grid shows the lines in the API's order. */
  keepsOrder?: KeepsOrder<Line>;
  /** It is given each page that is shown as a grid. */
  onLines?(lines: Line[]): void;
  /** Rewrites a page of JSON or CSV. */
  edit?(page: string): string;
}

/** What a grid has shown, for a closing sentence. */
interface Shown<Line> {
  count: number;
  last?: Line;
}

/** Prints a listing of the API as JSON, as CSV or as a grid. Only a grid has a result. */
export async function printListing<Line>(
  backend: Backend,
  { json, csv, plain }: ListingFlags,
  listing: ListingToPrint<Line>,
): Promise<Shown<Line> | undefined> {
  if (json && csv) throw new Error('Give --json or --csv, and not both.');
  const target = targetOf(listing.path, { ...listing.query, plain });
  const pages = pagesOf(backend, target, csv ? 'text/csv' : undefined, (warning) => sayOnce(`Warning: ${warning}`));
  if (!json && !csv) return printGrid(pages, listing);
  for await (const page of pages) {
    const edited = listing.edit?.(page) ?? page;
    await print(csv ? csvText(edited) : jsonText(edited));
    if (csv && hasExcelMark(page)) sayOnce(EXCEL_MARK_NOTE);
  }
  return undefined;
}

function targetOf(path: string, query: Query): string {
  const parameters = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) parameters.append(name, String(value));
  }
  return `${path}?${parameters}`;
}

/** A file gets its cells as they are. Only a terminal acts on what is in them. */
function csvText(page: string): string {
  return process.stdout.isTTY ? page.replace(/[^\r\n]+/g, printable) : page;
}

function jsonText(page: string): string {
  return page.replaceAll('\t', ' ').replace(/[^\n]+/g, printable);
}

async function printGrid<Line>(
  pages: AsyncIterable<string>,
  { columns, keepsOrder, onLines }: ListingToPrint<Line>,
): Promise<Shown<Line>> {
  const grid = new Grid(columns, { keepsOrder });
  const shown: Shown<Line> = { count: 0 };
  for await (const page of pages) {
    const lines = parseLines<Line>(page);
    onLines?.(lines);
    shown.count += lines.length;
    shown.last = lines.at(-1) ?? shown.last;
    await print(grid.rows(lines));
  }
  return shown;
}

export async function printChanges(
  backend: Backend,
  flags: ListingFlags,
  key: string,
  { query, edit }: Pick<ListingToPrint<EntryChange>, 'query' | 'edit'>,
): Promise<void> {
  // A kind that was not asked for is not counted, and must not seem to be none.
  const kinds = flags.change?.split(',') ?? changeKinds(flags.people ?? false);
  const counts = Object.fromEntries(kinds.map((kind) => [kind, 0]));
  const shown = await printListing<EntryChange>(backend, flags, {
    path: `${key}/$changes`,
    query: { ...query, people: flags.people, names: flags.json ? undefined : true, _count: 10_000 },
    columns: CHANGE_COLUMNS,
    edit,
    onLines(lines) {
      for (const { change } of lines) counts[change] = (counts[change] ?? 0) + 1;
    },
  });
  if (shown) await print(`${key}: ${tallyText(counts)}\n`);
}
