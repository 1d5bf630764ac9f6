import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { Platform } from '../../platform/ports.ts';
import { asWritten } from '../members/as-written.ts';
import { compareRows } from '../members/digest-rows.ts';
import { PERSON_END, ROW_BYTES, textRange } from '../members/member-index.ts';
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
import { findRenames, followed } from '../people/follow.ts';
import { diffPeople, type PersonChange } from '../people/people-diff.ts';
import { digestsIn, joinRenames, type Renames } from '../people/renames.ts';
import type { Lookup } from '../reading/roster.ts';
import { type GroupVersion, readCurrentGroup, readVersion, readVersions } from '../versions/versions.ts';
import { diffMembers, type RowChange } from './member-diff.ts';

/** The two indexes are compared this many rows at a time, so that a page does not cost the whole roster. */
const SLAB_ROWS = 65_536;

/** Two rosters, in which each person goes by one name. */
export interface Comparison {
  before: RosterView;
  after: RosterView;
  /** The rows of `before`, if they are not as they are stored. */
  renamedRows?: Buffer;
}

/** Of an entry, or of a person with all their entries. */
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
  if (Math.max(since, until) > latest) {
    throw new RequestError(
      404,
      'not-found',
      `${groupKey(id)} has no version ${Math.max(since, until)}. Its last is ${latest}.`,
    );
  }
  if (since > until)
    throw new RequestError(400, 'invalid', `since (${since}) must not be later than until (${until}).`);
  const [before, after] = await Promise.all([since, until].map((version) => readVersion(table, id, version)));
  return { since, until, before, after };
}

export async function compareVersions(
  platform: Platform,
  id: string,
  versions: Versions,
  lookup: Lookup,
): Promise<Comparison> {
  const [before, after] = await Promise.all([openView(platform, versions.before), openView(platform, versions.after)]);
  let renames: Renames = new Map();
  for await (const version of readVersions(
    platform.table,
    id,
    before.listed > 0 ? versions.since : versions.until,
    versions.until,
  ))
    if (version.people?.renameBytes) renames = joinRenames(renames, await readRenames(platform, version));
  if (versions.until <= versions.since + 1) return withRenames({ before, after }, renames);
  // Someone may have left under one name and come back under another.
  return followFurther(await withRenames({ before, after }, await stillHolding(renames, after)), lookup);
}

/** A name that is back, as after a merge that was withdrawn, is its own again. */
async function stillHolding(renames: Renames, after: RosterView): Promise<Renames> {
  if (renames.size === 0) return renames;
  const isThere = digestsIn(await after.rows());
  return new Map([...renames].filter(([from]) => !isThere(from)));
}

/** For two that do not follow each other, and so have no renames stored. */
export async function compareRosters(rosters: Comparison, lookup: Lookup): Promise<Comparison> {
  return followFurther(await withRenames(rosters, new Map()), lookup);
}

async function followFurther(rosters: Comparison, lookup: Lookup): Promise<Comparison> {
  const { before, after } = rosters;
  if (before.linkBytes === 0 && !(await lookup.finder?.merges.mayHaveAny())) return rosters;
  const renames = await findRenames(await readIndex(before), await readIndex(after), lookup);
  return renames.size > 0 ? withRenames(rosters, renames) : rosters;
}

async function withRenames({ before, after }: Comparison, renames: Renames): Promise<Comparison> {
  const mergesAfter = await after.merges();
  const written = await asWritten(before, after);
  if (renames.size + mergesAfter.size === 0 && written.rows === before.rows) return { before: written, after };
  const renamedRows = followed(await written.rows(), renames, mergesAfter);
  return { before: withRows(written, inMemory(renamedRows)), after, renamedRows };
}

function* diffEntries(before: Buffer, after: Buffer): Generator<Change<Buffer>> {
  const rowAt = (rows: Buffer, at?: number): Buffer => rows.subarray(at, at === undefined ? 0 : at + ROW_BYTES);
  for (const row of diffMembers(before, after))
    yield { change: row.change, before: rowAt(before, row.before), after: rowAt(after, row.after) };
}

export const changeKinds = (byPerson: boolean): readonly string[] =>
  byPerson ? ['joined', 'left', 'moved', 'ended'] : ['added', 'removed', 'changed'];

/** Up to `most.count` changes of these kinds and about `most.bytes` of their text, in an order that is always the same. */
export async function readChanges(
  comparison: Comparison,
  byPerson: boolean,
  cursor: ChangeCursor,
  most: { count: number; bytes: number },
  kinds = changeKinds(byPerson),
): Promise<{ changes: Change[]; next?: ChangeCursor }> {
  const picked: Change<Buffer>[] = [];
  let bytes = 0;
  let next: ChangeCursor | undefined;
  for await (const [position, change] of locateChanges(comparison, byPerson ? diffPeople : diffEntries, cursor)) {
    if (!kinds.includes(change.change)) continue;
    if (picked.length === most.count || bytes > most.bytes) {
      next = position;
      break;
    }
    picked.push(change);
    for (const rows of [change.before, change.after])
      for (let at = 0; at < rows.length; at += ROW_BYTES) bytes += textRange(rows, at).end - textRange(rows, at).start;
  }

  async function entriesOn(side: 'before' | 'after'): Promise<(rows: Buffer) => ListedEntry[]> {
    const entries = await readEntries(comparison[side], Buffer.concat(picked.map((change) => change[side])));
    let taken = 0;
    return ({ length }) => {
      taken += length / ROW_BYTES;
      return entries.slice(taken - length / ROW_BYTES, taken);
    };
  }
  const [was, is] = [await entriesOn('before'), await entriesOn('after')];
  return {
    changes: picked.map(({ change, before, after }) => ({ change, before: was(before), after: is(after) })),
    next,
  };
}

async function* locateChanges(
  comparison: Comparison,
  diff: (before: Buffer, after: Buffer) => Generator<Change<Buffer>>,
  { beforeRow, afterRow, passed }: ChangeCursor,
): AsyncGenerator<[ChangeCursor, Change<Buffer>]> {
  for (let [b, a, skip] = [beforeRow, afterRow, passed]; ; skip = 0) {
    const [before, after] = await readSlabs(comparison, b, a);
    if (before.length + after.length === 0) return;
    let place = skip;
    for (const change of diff(before, after).drop(skip)) yield [{ beforeRow: b, afterRow: a, passed: place++ }, change];
    b += before.length / ROW_BYTES;
    a += after.length / ROW_BYTES;
  }
}

/** The next rows of both indexes, up to a person that neither has only part of. */
async function readSlabs({ before, after }: Comparison, b: number, a: number): Promise<[Buffer, Buffer]> {
  for (let rows = SLAB_ROWS; ; rows *= 2) {
    const slabs = await Promise.all([before.rows(b, rows), after.rows(a, rows)]);
    const [limit] = slabs
      .filter((slab) => slab.length === rows * ROW_BYTES)
      .map((slab) => slab.subarray(-ROW_BYTES))
      .sort(Buffer.compare);
    if (!limit) return slabs;
    const cut = (slab: Buffer): Buffer => {
      let end = slab.length;
      while (end > 0 && compareRows(slab, end - ROW_BYTES, limit, 0, PERSON_END) >= 0) end -= ROW_BYTES;
      return slab.subarray(0, end);
    };
    const cuts: [Buffer, Buffer] = [cut(slabs[0]), cut(slabs[1])];
    if (cuts.some(({ length }) => length > 0)) return cuts;
  }
}
