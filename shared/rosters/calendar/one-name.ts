import { randomUUID } from 'node:crypto';
import { concurrently } from '../../platform/concurrently.ts';
import { BLOBS } from '../../platform/keys.ts';
import type { Platform } from '../../platform/ports.ts';
import type { RangeReader } from '../../platform/ranges.ts';
import { asWritten } from '../members/as-written.ts';
import { END_BYTES, withPeopleRenamed } from '../members/ends.ts';
import { peopleIn, personAt, ROW_BYTES } from '../members/member-index.ts';
import { listsCancelled, type Snapshot, textOfSnapshot } from '../members/snapshot.ts';
import { openView, type RosterView, readIndex, startingAt, withRows } from '../members/view.ts';
import type { Finder } from '../people/finder.ts';
import { findNewcomersInStore, findRenames } from '../people/follow.ts';
import { renamesOf } from '../people/merges.ts';
import { type Renames, renamesFromBytes, renamesToBytes } from '../people/renames.ts';
import { readRoster } from '../reading/roster.ts';
import { followAbsentees } from './absentees.ts';

/**
 * Someone may go by one name in a snapshot and by another in the next: they were merged, or their Patient arrived. To count
 * them once, each snapshot is compared with the next, and every open link that only one of the two has is looked up.
 * Then each is saved with everyone under one name. That takes whole indexes, so it is done a step at a time, and may be
 * spread over several requests.
 */

const SNAPSHOTS_AT_ONCE = 16;

/** How far that has got. It is saved as JSON. */
export interface NamingProgress {
  /** How many snapshots have been compared with the next. */
  compared: number;
  /** What those comparisons have found, in base64. It is dropped after the last step. */
  renames: string;
  /** The blob of those whom the last comparison left absent. See absentees.ts. */
  absentees?: string;
  /** One for each snapshot that is done. */
  indexes: NamedIndex[];
}

/** A blob of rows, and then ends. With no key, the snapshot's own index is right as it is. */
interface NamedIndex {
  key?: string;
  endBytes?: number;
}

export interface NamingTask {
  platform: Platform;
  /** The earliest first. */
  snapshots: Snapshot[];
  finder: Finder;
  needsEnds: boolean;
}

/** Undefined where the stored indexes are right as they are. */
export async function startNaming(task: NamingTask): Promise<NamingProgress | undefined> {
  const { snapshots, finder } = task;
  const mayDiffer = snapshots.some(
    (snapshot, index) => mayHaveLinks(snapshot) || snapshot.people?.mergeBytes || lacksEnds(task, index),
  );
  if (!mayDiffer && !(await finder.merges.mayHaveAny())) return undefined;
  return { compared: 0, renames: '', indexes: [] };
}

function mayHaveLinks({ people }: Snapshot): boolean {
  return people?.linkBytes !== 0;
}

/** The first snapshot restates nothing, so its ends are not needed. Ends have no links by which to look anyone up later. */
function lacksEnds({ snapshots, needsEnds }: NamingTask, index: number): boolean {
  const snapshot = snapshots[index];
  if (!needsEnds || index === 0 || !snapshot) return false;
  const mayHaveOpenEnds = Boolean(snapshot.people?.endBytes && snapshot.people.unresolved);
  return mayHaveOpenEnds || listsCancelled(snapshot);
}

export function isNamingDone({ snapshots }: NamingTask, { indexes }: NamingProgress): boolean {
  return indexes.length === snapshots.length;
}

export async function nextNamingStep(task: NamingTask, progress: NamingProgress): Promise<NamingProgress> {
  const { compared, indexes } = progress;
  const renames = renamesFromBytes(Buffer.from(progress.renames, 'base64'));
  if (compared < task.snapshots.length - 1) {
    const absentees = await compareWithNext(task, progress, renames);
    return { compared: compared + 1, renames: renamesToBytes(renames).toString('base64'), absentees, indexes };
  }
  const next = { ...progress, indexes: [...indexes, await saveNamedIndex(task, indexes.length, renames)] };
  return isNamingDone(task, next) ? { ...next, renames: '' } : next;
}

/** Adds the renames from one snapshot to the next, and gives the blob of those who are absent after it. */
async function compareWithNext(
  { platform, snapshots, finder }: NamingTask,
  { compared, absentees }: NamingProgress,
  renames: Renames,
): Promise<string | undefined> {
  const later = snapshots[compared + 1];
  const earlierView = await openView(platform, snapshots[compared]);
  const laterView = await openView(platform, later);
  // Someone who is given as `Type/id` in both can get another name only by a merge.
  if (earlierView.linkBytes + laterView.linkBytes === 0) return absentees;

  const before = await readIndex(await asWritten(earlierView));
  const after = await readIndex(await asWritten(laterView));
  const lookup = { finder, bases: later?.people?.bases };
  addRenames(renames, await findNewcomersInStore(before, after, lookup));
  const found = await findRenames(before, after, lookup);
  addRenames(renames, found);
  const { returned, key } = await followAbsentees(platform, absentees, { before, after, renames: found });
  addRenames(renames, returned);
  return key;
}

function addRenames(renames: Renames, found: Renames): void {
  for (const [from, to] of found) {
    const closesCircle = lastName(renames, to) === from;
    if (!renames.has(from) && !closesCircle) renames.set(from, to);
  }
}

function lastName(renames: Renames, person: string): string {
  let name = person;
  for (let next = renames.get(name); next !== undefined; next = renames.get(name)) name = next;
  return name;
}

/** Merges count as the store has them, so that an answer does not depend on when each file came. */
async function saveNamedIndex(task: NamingTask, index: number, renames: Renames): Promise<NamedIndex> {
  const { platform, snapshots, finder } = task;
  const view = await openView(platform, snapshots[index]);
  const written = await asWritten(view);
  const writtenRows = await written.rows();
  const writtenEnds = await readEnds(task, index, view);

  function* everyone(): Generator<string> {
    yield* peopleIn(writtenRows);
    for (let at = 0; at < writtenEnds.length; at += END_BYTES) yield personAt(writtenEnds, at);
    yield* renames.values();
  }
  const merges = renamesOf(await finder.merges.amongDigests(everyone()));
  function oneName(person: string): string {
    const name = lastName(renames, person);
    return merges.get(name) ?? name;
  }

  const rows = withPeopleRenamed(writtenRows, ROW_BYTES, oneName);
  const ends = withPeopleRenamed(writtenEnds, END_BYTES, oneName);
  const hasStoredRows = written === view ? rows === writtenRows : rows.equals(await view.rows());
  if (hasStoredRows && ends === writtenEnds && !lacksEnds(task, index)) return {};

  async function* content(): AsyncGenerator<Buffer> {
    yield rows;
    yield ends;
  }
  const key = `${BLOBS.results}indexes/${randomUUID()}`;
  await platform.blobs.write(key, content());
  return { key, endBytes: ends.length };
}

async function readEnds(task: NamingTask, index: number, view: RosterView): Promise<Buffer> {
  const { platform, snapshots, finder, needsEnds } = task;
  const snapshot = snapshots[index];
  if (!needsEnds || !snapshot) return Buffer.alloc(0);
  if (!lacksEnds(task, index)) return view.ends({ start: 0, end: view.endBytes });
  const roster = await readRoster(textOfSnapshot(platform, snapshot), { finder, bases: snapshot.people?.bases });
  return roster.index.ends ?? Buffer.alloc(0);
}

/** The views of the snapshots, once the last step is done. */
export function openNamedViews(task: NamingTask, progress: NamingProgress | undefined): Promise<RosterView[]> {
  const { platform, snapshots } = task;
  return concurrently(snapshots, SNAPSHOTS_AT_ONCE, async (snapshot, index) => {
    const view = await openView(platform, snapshot);
    const { key, endBytes = 0 } = progress?.indexes[index] ?? {};
    if (key === undefined) return view;
    const read: RangeReader = (range) => platform.blobs.read(key, { range });
    // Its entries still mean whom they meant.
    const { merges } = view;
    return { ...withRows(view, read), merges, endBytes, ends: startingAt(view.listed * ROW_BYTES, read) };
  });
}
