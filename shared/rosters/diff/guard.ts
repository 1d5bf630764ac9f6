import type { GroupResult } from '../versions/commit.ts';

export interface Drop {
  id: string;
  removed: number;
  listed: number;
}

/** Takes a percentage and the result of a dry run. Undefined if no more than that share of the entries would go. */
export function dropBeyond(maxDrop: number, { id, made, listedBefore: listed }: GroupResult): Drop | undefined {
  // It had no members, or an earlier try of the job has made this version already.
  if (!listed) return undefined;
  const removed = made?.removed ?? 0;
  const percent = (removed * 100) / listed;
  return percent > maxDrop ? { id, removed, listed } : undefined;
}

export function dropText({ id, removed, listed }: Drop): string {
  // It is rounded up to a tenth, so that it never looks as if it were within the limit.
  const percent = Math.ceil((removed * 1000) / listed) / 10;
  return `Group/${id} would lose ${removed} of its ${listed} listed members (${percent}%)`;
}
