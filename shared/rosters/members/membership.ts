import { type Span, spanOf } from '../../fhir/values/dates.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import { compareRows, expectedRow, searchRows } from './digest-rows.ts';
import { nameDigest, PERSON_END, ROW_BYTES } from './member-index.ts';
import { type ListedEntry, type RosterView, readEntries } from './view.ts';

/** Whether an entry's period covers any of this time. A partial or date-only end includes its whole last day. */
export function covers({ period }: JsonObject, { from, to }: Span): boolean {
  const { start, end } = isObject(period) ? period : {};
  return to > (spanOf(start)?.from ?? from) && from < (spanOf(end)?.to ?? Number.POSITIVE_INFINITY);
}

/** One person's rows, by the digest of their name. It reads a small part of the index. */
export async function rowsOf(view: RosterView, person: string): Promise<Buffer> {
  const digest = Buffer.from(person, 'binary');
  const expected = expectedRow(digest, view.listed);
  for (let reach = 2 * Math.ceil(Math.sqrt(view.listed)) + 16; ; reach *= 4) {
    const first = Math.max(0, expected - reach);
    const rows = await view.rows(first, 2 * reach);
    const order = (at: number): number => compareRows(rows, at, digest, 0, PERSON_END);
    if ((first > 0 && order(0) >= 0) || (first + 2 * reach < view.listed && order(rows.length - ROW_BYTES) <= 0))
      continue;
    const start = searchRows(rows, ROW_BYTES, digest, PERSON_END).offset;
    let end = start;
    while (end < rows.length && order(end) === 0) end += ROW_BYTES;
    return rows.subarray(start, end);
  }
}

/** Those that mean one resource, or another record of the same person. */
export async function rowsOfKey(view: RosterView, key: string): Promise<Buffer> {
  const survivor = (await view.merges()).get(key) ?? key;
  return rowsOf(view, nameDigest(survivor));
}

export async function entriesOf(view: RosterView, key: string): Promise<ListedEntry[]> {
  return readEntries(view, await rowsOfKey(view, key));
}

/** The listed entries of about `count` rows from `firstRow`, never splitting one person's. */
export async function entriesFrom(
  view: RosterView,
  firstRow: number,
  count: number,
): Promise<{ entries: ListedEntry[]; nextRow?: number }> {
  for (let wanted = count + 1; ; wanted *= 2) {
    const rows = await view.rows(firstRow, wanted);
    const more = rows.length === wanted * ROW_BYTES;
    let end = rows.length;
    while (more && end > 0 && compareRows(rows, end - ROW_BYTES, rows, rows.length - ROW_BYTES, PERSON_END) === 0)
      end -= ROW_BYTES;
    if (more && end === 0) continue;
    return {
      entries: await readEntries(view, rows.subarray(0, end)),
      nextRow: more ? firstRow + end / ROW_BYTES : undefined,
    };
  }
}

/** The distinct `Type/id` of those who are members at this moment. */
export function currentMembers(entries: ListedEntry[], now: number): string[] {
  const current = entries.filter(({ member }) => covers(member, { from: now, to: now + 1 }));
  return [...new Set(current.flatMap(({ links }) => links[0].key ?? []))];
}
