import { Option } from 'commander';
import { printable } from '../../shared/json/value.ts';
import { changeKinds } from '../../shared/rosters/diff/changes.ts';
import { type Backend, pagesOf, parseLines } from '../backend/backend.ts';
import { type GlobalFlags, print } from './output.ts';
import { CHANGE_TABLE, type EntryChange, tallyText } from './roster.ts';
import { type Columns, Table } from './table.ts';

export interface ListingFlags extends GlobalFlags {
  csv?: boolean;
  people?: boolean;
  provider?: string;
  search?: string;
}

export const csvOption = (): Option => new Option('--csv', 'print CSV that opens in Excel');
export const peopleOption = (): Option => new Option('--people', 'by person: who joined, left, moved or ended');

interface Listing<Line> {
  path: string;
  query: Record<string, string | number | boolean | undefined>;
  columns: Columns<Line>;
  /** Whether the table shows the lines in the API's order. */
  keepsOrder?: boolean;
  /** Is given each page of a table. */
  see?(lines: Line[]): void;
  /** Rewrites a page of JSON or CSV. */
  edit?(page: string): string;
}

/** Prints a listing of the API as JSON, as CSV or as a table. Says whether it was a table. */
export async function printListing<Line>(
  backend: Backend,
  { json, csv }: ListingFlags,
  listing: Listing<Line>,
): Promise<boolean> {
  if (json && csv) throw new Error('Give --json or --csv, and not both.');
  const { path, query, columns, keepsOrder, see, edit = (page) => page } = listing;
  const given = Object.entries(query).flatMap(([name, value]): [string, string][] =>
    value === undefined ? [] : [[name, String(value)]],
  );
  const table = new Table(columns, { keepsOrder });
  for await (const page of pagesOf(backend, `${path}?${new URLSearchParams(given)}`, csv ? 'text/csv' : undefined)) {
    // A file gets its cells as they are. Only a terminal acts on what is in them.
    if (csv) await print(process.stdout.isTTY ? edit(page).replace(/[^\r\n]+/g, printable) : edit(page));
    else if (json)
      await print(
        edit(page)
          .replaceAll('\t', ' ')
          .replace(/[^\n]+/g, printable),
      );
    else {
      const lines = parseLines<Line>(page);
      see?.(lines);
      await print(table.rows(lines));
    }
  }
  return !json && !csv;
}

export async function printChanges(
  backend: Backend,
  flags: ListingFlags,
  key: string,
  { query, edit }: Pick<Listing<EntryChange>, 'query' | 'edit'>,
): Promise<void> {
  const counts = Object.fromEntries(changeKinds(flags.people ?? false).map((kind) => [kind, 0]));
  const isTable = await printListing<EntryChange>(backend, flags, {
    path: `${key}/$changes`,
    query: { ...query, people: flags.people, names: flags.json ? undefined : true, _count: 10_000 },
    columns: CHANGE_TABLE,
    edit,
    see(lines) {
      for (const { change } of lines) counts[change] = (counts[change] ?? 0) + 1;
    },
  });
  if (isTable) await print(`${key}: ${tallyText(counts)}\n`);
}
