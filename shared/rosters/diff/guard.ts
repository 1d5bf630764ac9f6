import type { GroupResult } from '../versions/commit.ts';

export interface Drop {
  id: string;
  removed: number;
  listed: number;
}

/** Takes the result of a dry run, and a percentage. */
export function dropBeyond(maxDrop: number, { id, made, listedBefore: listed }: GroupResult): Drop | undefined {
  // It had no members, or an earlier try of the job has made this version already.
  if (!listed) return undefined;
  const removed = made?.removed ?? 0;
  return (removed * 100) / listed > maxDrop ? { id, removed, listed } : undefined;
}

export function dropText({ id, removed, listed }: Drop): string {
  return `Group/${id} would lose ${removed} of its ${listed} listed members (${Math.ceil((removed * 1000) / listed) / 10}%)`;
}
