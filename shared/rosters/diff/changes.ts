import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { Platform } from '../../platform/ports.ts';
import type { ComparedDays } from '../calendar/day.ts';
import { asWritten } from '../members/as-written.ts';
import { comparePeople, ROW_BYTES, rowAt, rowCount, textRange } from '../members/member-index.ts';
import {
  inMemory,
  type ListedEntry,
  openView,
  type RosterView,
  readEntries,
  readIndex,
  readRenames,
  withRows,
} from '../members/view.ts';
import { findStoredRenames, followed } from '../people/follow.ts';
import { diffPeople, type PersonChange } from '../people/people-diff.ts';
import { digestsIn, joinRenames, type Renames } from '../people/renames.ts';
import { withShownRows } from '../people/shown-rows.ts';
import type { Lookup } from '../reading/lookup.ts';
import { type GroupVersion, readCurrentGroup, readVersion, readVersions } from '../versions/versions.ts';
import { diffMembers, type RowChange } from './member-diff.ts';

/** The two indexes are compared this many rows at a time, so that a page does not cost the whole roster. */
const SLAB_ROWS = 65_536;
const NO_ROWS = Buffer.alloc(0);

/** Two rosters, in which each person goes by one name. */
export interface Comparison {
  before: RosterView;
  after: RosterView;
  /** The rows of `before`, if they are not as they are stored. */
  renamedRows?: Buffer;
  /** The days on which people are judged. Without them, every listed entry counts. */
  days?: ComparedDays;
}

/** A change of one entry, or of one person with the entries that tell it. */
export interface Change<Side = ListedEntry[]> {
  change: RowChange['change'] | PersonChange['change'];
  before: Side;
  after: Side;
}

/** Where a walk through the changes has got to. */
export interface ChangeCursor {
  /** The row of each index at which a slab starts. */
  beforeRow: number;
  afterRow: number;
  /** How many of that slab's changes have been passed. */
  passed: number;
}

export const FIRST_CHANGE: ChangeCursor = { beforeRow: 0, afterRow: 0, passed: 0 };

/** Two versions of a Group. Version 0 is the empty one before the first. */
export interface Versions {
  since: number;
  until: number;
  before: GroupVersion | undefined;
  after: GroupVersion | undefined;
}

/** By default, the last version and the one before it. */
export async function pickVersions({ table }: Platform, id: string, from?: number, to?: number): Promise<Versions> {
  const latest = (await readCurrentGroup(table, id))?.version;
  if (!latest) throw new RequestError(404, 'not-found', `${groupKey(id)} is not known.`);
  const until = to ?? latest;
  const since = from ?? Math.max(until - 1, 0);
  const highest = Math.max(since, until);
  if (highest > latest) {
    throw new RequestError(404, 'not-found', `${groupKey(id)} has no version ${highest}. Its last is ${latest}.`);
  }
  if (since > until)
    throw new RequestError(400, 'invalid', `since (${since}) must not be later than until (${until}).`);
  const [before, after] = await Promise.all([readVersion(table, id, since), readVersion(table, id, until)]);
  return { since, until, before, after };
}

/** With `looksAgain`, even neighbours are compared by what the store knows today, and not only by what they stored. */
export async function compareVersions(
  platform: Platform,
  id: string,
  versions: Versions,
  lookup: Lookup,
  { looksAgain = false } = {},
): Promise<Comparison> {
  const [before, after] = await Promise.all([openView(platform, versions.before), openView(platform, versions.after)]);
  // An empty roster has nobody to rename.
  const renames: Renames = before.listed > 0 ? await renamesBetween(platform, id, versions) : new Map();
  const areConsecutive = versions.until <= versions.since + 1;
  if (areConsecutive && !looksAgain) return withRenames({ before, after }, renames);
  const renamed = await withRenames({ before, after }, await stillHolding(renames, after));
  // Someone may have left under one name and come back under another.
  return withFoundRenames(renamed, lookup);
}

/** The renames that the versions after `since` have stored, joined into one step. */
async function renamesBetween(platform: Platform, id: string, { since, until }: Versions): Promise<Renames> {
  let renames: Renames = new Map();
  for await (const version of readVersions(platform.table, id, since, until)) {
    if (version.people?.renameBytes) renames = joinRenames(renames, await readRenames(platform, version));
  }
  return renames;
}

/** Drops the rename of anyone whose old name is listed again, as it is after a merge has been withdrawn. */
async function stillHolding(renames: Renames, after: RosterView): Promise<Renames> {
  if (renames.size === 0) return renames;
  const isThere = digestsIn(await after.rows());
  return new Map([...renames].filter(([from]) => !isThere(from)));
}

/** Compares two rosters that are not versions of one Group, and so have no renames stored. */
export async function compareRosters(rosters: Comparison, lookup: Lookup): Promise<Comparison> {
  return withFoundRenames(await withRenames(rosters, new Map()), lookup);
}

/** Looks people up, to find the renames that no version has stored. */
async function withFoundRenames(rosters: Comparison, lookup: Lookup): Promise<Comparison> {
  const { before, after } = rosters;
  if (before.listed === 0) return rosters;
  if (before.linkBytes + after.linkBytes === 0 && !(await lookup.finder?.merges.mayHaveAny())) return rosters;
  const renames = await findStoredRenames(await readIndex(before), await readIndex(after), lookup);
  return renames.size > 0 ? withRenames(rosters, renames) : rosters;
}

async function withRenames({ before, after, days }: Comparison, renames: Renames): Promise<Comparison> {
  const mergesAfter = await after.merges();
  const written = await asWritten(before, after);
  if (renames.size + mergesAfter.size === 0 && written.rows === before.rows) return { before: written, after, days };
  const renamedRows = followed(await written.rows(), renames, mergesAfter);
  return { before: withRows(written, inMemory(renamedRows)), after, renamedRows, days };
}

/** The changes between two runs of index rows. Each side of a change is its rows. */
type RowDiff = (before: Buffer, after: Buffer) => Generator<Change<Buffer>>;

function* diffEntries(before: Buffer, after: Buffer): Generator<Change<Buffer>> {
  for (const row of diffMembers(before, after)) {
    yield { change: row.change, before: rowIfAny(before, row.before), after: rowIfAny(after, row.after) };
  }
}

function rowIfAny(rows: Buffer, offset: number | undefined): Buffer {
  return offset === undefined ? NO_ROWS : rowAt(rows, offset);
}

/**
 * A cursor counts the changes that this gives. `extended` is left out unless it is asked for, since released cursors
 * count no such kind, and must still hold.
 */
function personDiff(days: ComparedDays | undefined, kinds: readonly string[]): RowDiff {
  const listsExtended = kinds.includes('extended');
  return function* (before, after) {
    for (const change of diffPeople(before, after, days)) {
      if (listsExtended || change.change !== 'extended') yield withShownRows(change, days);
    }
  };
}

/** The kinds that are listed unless others are asked for. */
export function changeKinds(byPerson: boolean): readonly string[] {
  return byPerson ? ['joined', 'left', 'moved', 'ended'] : ['added', 'removed', 'changed'];
}

export function knownKinds(byPerson: boolean): readonly string[] {
  return byPerson ? [...changeKinds(byPerson), 'extended'] : changeKinds(byPerson);
}

/** Up to `limit.count` changes of these kinds and about `limit.bytes` of their text, always in the same order. */
export async function readChanges(
  comparison: Comparison,
  byPerson: boolean,
  from: ChangeCursor,
  limit: { count: number; bytes: number },
  kinds = changeKinds(byPerson),
): Promise<{ changes: Change[]; next?: ChangeCursor }> {
  const picked: Change<Buffer>[] = [];
  let bytes = 0;
  let next: ChangeCursor | undefined;
  const diff = byPerson ? personDiff(comparison.days, kinds) : diffEntries;
  for await (const { cursor, change } of walkChanges(comparison, diff, from)) {
    if (!kinds.includes(change.change)) continue;
    if (picked.length === limit.count || bytes > limit.bytes) {
      next = cursor;
      break;
    }
    picked.push(change);
    bytes += textBytes(change.before) + textBytes(change.after);
  }
  return { changes: await withEntries(comparison, picked), next };
}

/** The size of the entries of these rows. */
function textBytes(rows: Buffer): number {
  let bytes = 0;
  for (let at = 0; at < rows.length; at += ROW_BYTES) {
    const { start, end } = textRange(rows, at);
    bytes += end - start;
  }
  return bytes;
}

/** The same changes, with entries for their rows. */
async function withEntries(comparison: Comparison, changes: Change<Buffer>[]): Promise<Change[]> {
  const rowsBefore = changes.map(({ before }) => before);
  const rowsAfter = changes.map(({ after }) => after);
  const entriesBefore = await readEntriesOfEach(comparison.before, rowsBefore);
  const entriesAfter = await readEntriesOfEach(comparison.after, rowsAfter);
  return changes.map(({ change }, index) => ({
    change,
    before: entriesBefore[index] ?? [],
    after: entriesAfter[index] ?? [],
  }));
}

/** The entries of each run of rows. All are read together, so that neighbours share a read. */
async function readEntriesOfEach(view: RosterView, runs: Buffer[]): Promise<ListedEntry[][]> {
  const entries = await readEntries(view, Buffer.concat(runs));
  const entriesOfEach: ListedEntry[][] = [];
  let start = 0;
  for (const rows of runs) {
    const end = start + rowCount(rows);
    entriesOfEach.push(entries.slice(start, end));
    start = end;
  }
  return entriesOfEach;
}

/** Every change from a cursor on, each with the cursor that starts at it. */
async function* walkChanges(
  comparison: Comparison,
  diff: RowDiff,
  from: ChangeCursor,
): AsyncGenerator<{ cursor: ChangeCursor; change: Change<Buffer> }> {
  let { beforeRow, afterRow, passed } = from;
  for (;;) {
    const { before, after } = await readSlabs(comparison, beforeRow, afterRow);
    if (before.length + after.length === 0) return;
    for (const change of diff(before, after).drop(passed)) {
      yield { cursor: { beforeRow, afterRow, passed }, change };
      passed++;
    }
    beforeRow += rowCount(before);
    afterRow += rowCount(after);
    passed = 0;
  }
}

/** The next rows of both indexes. They end at the same person, and neither has only some of anyone's rows. */
async function readSlabs(
  comparison: Comparison,
  beforeRow: number,
  afterRow: number,
): Promise<{ before: Buffer; after: Buffer }> {
  for (let count = SLAB_ROWS; ; count *= 2) {
    const [before, after] = await Promise.all([
      comparison.before.rows(beforeRow, count),
      comparison.after.rows(afterRow, count),
    ]);
    // An index may go on past a full slab, so its last person may have more rows.
    const fullSlabs = [before, after].filter((slab) => slab.length === count * ROW_BYTES);
    const lastRows = fullSlabs.map((slab) => slab.subarray(-ROW_BYTES));
    const [earliestLastRow] = lastRows.sort(Buffer.compare);
    if (!earliestLastRow) return { before, after };

    const cut = { before: rowsBeforePerson(before, earliestLastRow), after: rowsBeforePerson(after, earliestLastRow) };
    // Nothing is left if one person fills a slab. Then a larger one is read.
    if (cut.before.length + cut.after.length > 0) return cut;
  }
}

/** The rows that sort before the person of `personRow`. */
function rowsBeforePerson(rows: Buffer, personRow: Buffer): Buffer {
  let end = rows.length;
  while (end > 0 && comparePeople(rows, end - ROW_BYTES, personRow, 0) >= 0) end -= ROW_BYTES;
  return rows.subarray(0, end);
}
