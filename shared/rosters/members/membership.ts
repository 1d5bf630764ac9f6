import { type Span, spanOf } from '../../fhir/values/dates.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import { expectedRow, searchRows } from './digest-rows.ts';
import { comparePeople, nameDigest, PERSON_END, ROW_BYTES, rowCount } from './member-index.ts';
import { type ListedEntry, type RosterView, readEntries } from './view.ts';

/** Whether an entry's period covers any of this time. A partial or date-only end includes its whole last day. */
export function covers({ period }: JsonObject, { from, to }: Span): boolean {
  const { start, end } = isObject(period) ? period : {};
  const startsAt = spanOf(start)?.from ?? from;
  const endsAt = spanOf(end)?.to ?? Number.POSITIVE_INFINITY;
  return startsAt < to && endsAt > from;
}

/** One person's rows, by the digest of their name. It reads a small part of the index. */
export async function rowsOf(view: RosterView, person: string): Promise<Buffer> {
  const digest = Buffer.from(person, 'binary');
  const expected = expectedRow(digest, view.listed);
  // The first margin is a few standard deviations, so a second read is rare.
  for (let margin = 2 * Math.ceil(Math.sqrt(view.listed)) + 16; ; margin *= 4) {
    const firstRow = Math.max(0, expected - margin);
    const rows = await view.rows(firstRow, 2 * margin);
    const start = searchRows(rows, ROW_BYTES, digest, PERSON_END).offset;
    let end = start;
    while (end < rows.length && comparePeople(rows, end, digest, 0) === 0) end += ROW_BYTES;

    const mayStartEarlier = start === 0 && firstRow > 0;
    const mayEndLater = end === rows.length && firstRow + 2 * margin < view.listed;
    if (!mayStartEarlier && !mayEndLater) return rows.subarray(start, end);
  }
}

/** The rows that mean one resource, or another record of the same person. */
export async function rowsOfKey(view: RosterView, key: string): Promise<Buffer> {
  const merges = await view.merges();
  return rowsOf(view, nameDigest(merges.get(key) ?? key));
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
    const isLastPage = rowCount(rows) < wanted;
    if (isLastPage) return { entries: await readEntries(view, rows), nextRow: undefined };
    // The last person may have more rows than were read.
    const complete = withoutLastPerson(rows);
    if (complete.length > 0) {
      return { entries: await readEntries(view, complete), nextRow: firstRow + rowCount(complete) };
    }
  }
}

function withoutLastPerson(rows: Buffer): Buffer {
  const lastRow = rows.subarray(-ROW_BYTES);
  return rows.subarray(0, searchRows(rows, ROW_BYTES, lastRow, PERSON_END).offset);
}

/** The distinct `Type/id` of those who are members at this moment. */
export function currentMembers(entries: ListedEntry[], now: number): string[] {
  const current = entries.filter(({ member }) => covers(member, { from: now, to: now + 1 }));
  return [...new Set(current.flatMap(({ entity }) => entity.key ?? []))];
}
