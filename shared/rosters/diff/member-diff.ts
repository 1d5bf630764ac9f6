import type { ComparedDays } from '../calendar/day.ts';
import { compareRows } from '../members/digest-rows.ts';
import { CONTENT_END, compareNextRows, endOfRun, KEY_END, ROW_BYTES } from '../members/member-index.ts';
import { countPeople, type PeopleCounts } from '../people/people-diff.ts';

export interface ChangeCounts {
  added: number;
  removed: number;
  changed: number;
  /** Absent for a version that has no counts by person. */
  people?: PeopleCounts;
}

/** `before` and `after` are the offsets of rows in the two indexes. */
export type RowChange =
  | { change: 'added'; after: number; before?: undefined }
  | { change: 'removed'; before: number; after?: undefined }
  | { change: 'changed'; before: number; after: number };

/**
 * Walks two member indexes once. Entries with one key are a multiset: equal ones cancel, what is left pairs up as
 * changed, and the rest were added or removed.
 */
export function* diffMembers(before: Buffer, after: Buffer): Generator<RowChange> {
  let beforeAt = 0;
  let afterAt = 0;
  while (beforeAt < before.length || afterAt < after.length) {
    // Most entries stay as they were.
    if (compareNextRows(before, beforeAt, after, afterAt, CONTENT_END) === 0) {
      beforeAt += ROW_BYTES;
      afterAt += ROW_BYTES;
      continue;
    }

    // The rows that have the lowest key that is left end here, on each side.
    const keyOrder = compareNextRows(before, beforeAt, after, afterAt, KEY_END);
    const beforeEnd = keyOrder <= 0 ? endOfRun(before, beforeAt, KEY_END) : beforeAt;
    const afterEnd = keyOrder >= 0 ? endOfRun(after, afterAt, KEY_END) : afterAt;

    const onlyBefore: number[] = [];
    const onlyAfter: number[] = [];
    while (beforeAt < beforeEnd && afterAt < afterEnd) {
      const contentOrder = compareRows(before, beforeAt, after, afterAt, CONTENT_END);
      if (contentOrder < 0) onlyBefore.push(beforeAt);
      if (contentOrder > 0) onlyAfter.push(afterAt);
      if (contentOrder <= 0) beforeAt += ROW_BYTES;
      if (contentOrder >= 0) afterAt += ROW_BYTES;
    }
    for (; beforeAt < beforeEnd; beforeAt += ROW_BYTES) onlyBefore.push(beforeAt);
    for (; afterAt < afterEnd; afterAt += ROW_BYTES) onlyAfter.push(afterAt);

    for (const [index, row] of onlyAfter.entries()) {
      const previous = onlyBefore[index];
      if (previous === undefined) yield { change: 'added', after: row };
      else yield { change: 'changed', before: previous, after: row };
    }
    for (const row of onlyBefore.slice(onlyAfter.length)) yield { change: 'removed', before: row };
  }
}

export function countChanges(before: Buffer, after: Buffer, days: ComparedDays = {}): Required<ChangeCounts> {
  const counts = { added: 0, removed: 0, changed: 0 };
  for (const { change } of diffMembers(before, after)) counts[change]++;
  return { ...counts, people: countPeople(before, after, days) };
}
