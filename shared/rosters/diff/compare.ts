import type { Platform } from '../../platform/ports.ts';
import type { ComparedDays } from '../calendar/day.ts';
import { asWritten } from '../members/as-written.ts';
import type { MemberIndex } from '../members/member-index.ts';
import type { Snapshot } from '../members/snapshot.ts';
import { openView, readIndex } from '../members/view.ts';
import { findRenames, followed } from '../people/follow.ts';
import { joinRenames, type Renames, renamed } from '../people/renames.ts';
import type { Lookup } from '../reading/lookup.ts';
import { type ChangeCounts, countChanges } from './member-diff.ts';

export interface Difference {
  /** From the names of the snapshot to those of the index. */
  renames: Renames;
  changes: ChangeCounts;
}

/** Counts what has changed from a stored snapshot to an index. `known` are renames that were found earlier. */
export async function compareWithSnapshot(
  platform: Platform,
  snapshot: Snapshot | undefined,
  after: MemberIndex,
  lookup: Lookup,
  days: ComparedDays,
  known: Renames = new Map(),
): Promise<Difference> {
  const view = await asWritten(await openView(platform, snapshot));
  const before = await readIndex(view);
  const found = await findRenames({ ...before, rows: renamed(before.rows, known) }, after, lookup);
  const renames = known.size > 0 ? joinRenames(known, found) : found;
  const changes = countChanges(followed(before.rows, renames, after.merges), after.rows, days);
  return { renames, changes };
}
