import { hash, randomInt } from 'node:crypto';
import { BLOBS } from '../../platform/keys.ts';
import type { Platform } from '../../platform/ports.ts';
import type { Comparison } from '../../rosters/diff/changes.ts';
import type { Snapshot } from '../../rosters/members/snapshot.ts';
import { openView, withRows } from '../../rosters/members/view.ts';

/**
 * Following people from one roster to another takes all of both. So the first page of their changes saves what it has
 * worked out, and its next link has a _ticket_ for that. Later pages then read only their own part.
 */

/** The ticket of a comparison in which nobody goes by another name. */
const AS_STORED = 0;

interface Sides {
  before: Snapshot | undefined;
  after: Snapshot | undefined;
}

/** A ticket is good for these two indexes alone. */
function keyOf({ before, after }: Sides, ticket: number): string {
  const indexes = [before, after].map((snapshot) => snapshot?.stem ?? snapshot?.blob?.key);
  return `${BLOBS.results}changes/${hash('sha256', JSON.stringify([indexes, ticket]))}`;
}

/** Saves what later pages need, and returns the ticket for it. */
export async function saveComparison({ blobs }: Platform, sides: Sides, { renamedRows }: Comparison): Promise<number> {
  if (!renamedRows) return AS_STORED;
  const ticket = randomInt(1, 2 ** 40);
  await blobs.write(keyOf(sides, ticket), renamedRows);
  return ticket;
}

/** Undefined if there is no ticket, or what was saved has expired. */
export async function reopenComparison(
  platform: Platform,
  sides: Sides,
  ticket: number | undefined,
): Promise<{ comparison: Comparison; ticket: number } | undefined> {
  if (ticket === undefined) return undefined;
  const [before, after] = await Promise.all([openView(platform, sides.before), openView(platform, sides.after)]);
  if (ticket === AS_STORED) return { comparison: { before, after }, ticket };
  const key = keyOf(sides, ticket);
  if (!(await platform.blobs.stat(key))) return undefined;
  const renamed = withRows(before, (range) => platform.blobs.read(key, { range }));
  return { comparison: { before: renamed, after }, ticket };
}
