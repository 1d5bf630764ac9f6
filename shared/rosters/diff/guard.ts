import { type Finding, warningFinding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { GroupResult, MadeVersion } from '../versions/attempt.ts';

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

export function dropText({ id, left, size }: Drop): string {
  // It is rounded up to a tenth, so that it never looks as if it were within the limit.
  const percent = Math.ceil((left * 1000) / size) / 10;
  return `${groupKey(id)} would lose ${left} of its ${size} people (${percent}%)`;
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
