import { type Finding, warningFinding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { GroupResult, MadeVersion } from '../versions/attempt.ts';

/** How many of a roster's people may leave at once, and who has said so. */
export interface Limit {
  percent: number;
  of: 'sender' | 'roster' | 'server';
}

/** The guard of a job or a request. */
export interface GivenLimit {
  maxDrop?: number;
  /** Set if `maxDrop` is the server's default, and not the sender's choice. */
  isMaxDropDefault?: true;
}

/** A roster's own limit goes before the server's. An operator's job may replace it, and a client's may only tighten it. */
export function limitOf(
  { maxDrop, isMaxDropDefault }: GivenLimit,
  ofRoster: number | undefined,
  client: string | undefined,
): Limit | undefined {
  if (maxDrop !== undefined && !isMaxDropDefault) {
    const wouldLiftGuard = client !== undefined && ofRoster !== undefined && maxDrop > ofRoster;
    if (!wouldLiftGuard) return { percent: maxDrop, of: 'sender' };
  }
  if (ofRoster !== undefined) return { percent: ofRoster, of: 'roster' };
  return maxDrop === undefined ? undefined : { percent: maxDrop, of: 'server' };
}

/** So many of a roster's `size` active people would leave it. */
export interface Drop {
  id: string;
  left: number;
  size: number;
}

/** Takes a percentage and the result of a dry run. Undefined if no more than that share of the people would leave. */
export function dropBeyond(maxDrop: number, { id, made, isDone }: GroupResult): Drop | undefined {
  if (!made?.people || isDone) return undefined;
  const { left } = made.people;
  const size = sizeBefore(made);
  return left * 100 > maxDrop * size ? { id, left, size } : undefined;
}

function sizeBefore({ size, people }: MadeVersion): number {
  return size - (people?.joined ?? 0) + (people?.left ?? 0);
}

/** `option` is what the sender's own limit is called. */
export function dropText({ id, left, size }: Drop, limit: Limit, option: string): string {
  // It is rounded up to a tenth, so that it never looks as if it were within the limit.
  const percent = Math.ceil((left * 1000) / size) / 10;
  return `${groupKey(id)} would lose ${left} of its ${size} people (${percent}%), and ${limitText(limit, option)}`;
}

function limitText({ percent, of }: Limit, option: string): string {
  switch (of) {
    case 'sender':
      return `${option} allows ${percent}%.`;
    case 'server':
      return `the server's default for ${option} allows ${percent}%.`;
    case 'roster':
      return `the roster's own limit allows ${percent}%. If the drop is real, an operator can send it with a higher ${option}.`;
  }
}

/** For a version that more than half of a roster leave or end in. Under a guard, the user has said how many may leave. */
export function largeDropWarning({ id, outcome, made }: GroupResult, isGuarded: boolean): Finding[] {
  if (!made?.people || outcome === 'deleted') return [];
  const { left, ended } = made.people;
  const size = sizeBefore(made);
  const going = isGuarded ? ended : left + ended;
  if (going * 2 <= size) return [];
  const key = groupKey(id);
  const detail =
    `Of the ${size} people in ${key}, ${left} left and ${ended} ended. If the file is wrong or only a part, ` +
    `"revert ${key} --to ${made.version - 1}" undoes it once it is stored.`;
  return [warningFinding('roster-drop', undefined, 'More than half of a roster leave or end', detail)];
}
