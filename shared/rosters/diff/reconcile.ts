import { concurrently } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import type { Day } from '../calendar/day.ts';
import { asWritten } from '../members/as-written.ts';
import type { Snapshot } from '../members/snapshot.ts';
import {
  type ListedEntry,
  openView,
  type RosterView,
  readEntries,
  readIndex,
  startingAt,
  viewInMemory,
} from '../members/view.ts';
import { describer } from '../people/describe.ts';
import { type Directory, readEach } from '../people/directory.ts';
import { findRenames, followed } from '../people/follow.ts';
import { diffPeople, type PersonChange } from '../people/people-diff.ts';
import type { Lookup } from '../reading/lookup.ts';
import type { Roster } from '../reading/roster.ts';

const MAX_NAMED = 100;
const PARALLEL_READS = 8;

export type Disagreement = 'onlyInFile' | 'onlyInChanges' | 'otherEnd' | 'otherProvider';

const DISAGREEMENTS: Record<PersonChange['change'], Disagreement> = {
  joined: 'onlyInFile',
  left: 'onlyInChanges',
  ended: 'otherEnd',
  extended: 'otherEnd',
  moved: 'otherProvider',
};

/** What one side has for a member. */
export interface ReconciledSide {
  end?: string;
  providerId?: string;
  practice?: string;
}

export interface ReconciledMember {
  memberId: string;
  differs: Disagreement;
  /** Each is absent where that side has no listed entry for them. */
  inFile?: ReconciledSide;
  inChanges?: ReconciledSide;
}

/** Where a full file disagrees with what files of changes had led to, in people. Both are judged on the full file's day. */
export interface Reconciliation extends Record<Disagreement, number> {
  agrees: boolean;
  /** The first of those who differ. */
  members: ReconciledMember[];
}

/** A full file, as it has been read. */
export interface FullFile {
  roster: Roster;
  lookup: Lookup;
  asOf: Day | undefined;
}

export async function reconcile(
  platform: Platform,
  directory: Directory,
  ofChanges: Snapshot | undefined,
  { roster, lookup, asOf }: FullFile,
): Promise<Reconciliation> {
  const view = await asWritten(await openView(platform, ofChanges));
  const before = await readIndex(view);
  const { index } = roster;
  const rows = followed(before.rows, await findRenames(before, index, lookup), index.merges);

  const counts = { onlyInFile: 0, onlyInChanges: 0, otherEnd: 0, otherProvider: 0 };
  const named: PersonChange[] = [];
  for (const change of diffPeople(rows, index.rows, { before: asOf, after: asOf })) {
    counts[DISAGREEMENTS[change.change]]++;
    if (named.length < MAX_NAMED) named.push(change);
  }
  const members = await describeAll(directory, named, view, viewOf(roster));
  return { agrees: named.length === 0, ...counts, members };
}

function viewOf(roster: Roster): RosterView {
  const text = startingAt(roster.members?.start ?? 0, async (range) =>
    Buffer.concat(await Array.fromAsync(roster.text(range))),
  );
  return { ...viewInMemory(roster, Buffer.alloc(0)), text };
}

async function describeAll(
  directory: Directory,
  changes: PersonChange[],
  ofChanges: RosterView,
  ofFile: RosterView,
): Promise<ReconciledMember[]> {
  const people = await concurrently(changes, PARALLEL_READS, async ({ change, before, after }) => ({
    differs: DISAGREEMENTS[change],
    before: await readEntries(ofChanges, before),
    after: await readEntries(ofFile, after),
  }));
  const all = people.flatMap(({ before, after }) => [...before, ...after]);
  const { person, standing } = await describer(all, (keys) => readEach(directory, keys, (resource) => resource));
  function sideOf(entries: ListedEntry[]): ReconciledSide | undefined {
    const found = standing(entries);
    return found && { end: found.end, providerId: found.providerId, practice: found.practice };
  }
  const members = people.map(({ differs, before, after }) => {
    const { memberId, knownAs } = person(after.length > 0 ? after : before);
    return { memberId: memberId ?? knownAs, differs, inFile: sideOf(after), inChanges: sideOf(before) };
  });
  return members.sort((a, b) => a.memberId.localeCompare(b.memberId, 'en'));
}
