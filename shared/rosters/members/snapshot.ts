import type { Platform } from '../../platform/ports.ts';
import type { Current } from '../../resources/current.ts';
import type { GroupText, ListRanges } from '../reading/group-scanner.ts';
import { ROW_BYTES } from './member-index.ts';

/** A Group up to this size has no index blob unless it has links, renames, merges or ends: it is cheap to work out. */
const LARGEST_UNINDEXED = 16 * 1024;

/**
 * A stored list of members: a Group's text, and the member index that was made from it. Its number, its audience and its
 * event are no part of it. Those belong to a `GroupVersion`. A deletion has no `blob`, and none of the other fields but
 * `namespace`.
 */
export interface Snapshot extends Pick<Current, 'blob'>, ListRanges {
  fingerprint?: string;
  /** How many entries were listed when it was made. */
  listed?: number;
  /** Absent where nobody was looked up or counted. See migrations/format-1/group-indexes.ts. */
  people?: SnapshotPeople;
  /** The `--namespace` in which its people are looked for. Later versions keep it, even past a deletion. */
  namespace?: string;
  /** What the keys of the index and the audience start with once it has been relinked. Until then, `blob.key` is. */
  stem?: string;
}

/** The index blob has these parts in this order. */
export interface IndexSizes {
  /** Absent in formats 1 and 2. Their index has `listed` rows, those of cancelled entries too, and no ends. */
  rowBytes?: number;
  linkBytes: number;
  renameBytes: number;
  /** Absent for none. */
  mergeBytes?: number;
  /** Absent for none. See ends.ts. */
  endBytes?: number;
}

/** What was found of the people whom the entries mean. */
export interface SnapshotPeople extends IndexSizes {
  /** How many people are active on its day. With no day, how many are listed. */
  count: number;
  unresolved: number;
  /** See `Roster`. Absent for none. */
  doubted?: number;
  /** See `Roster`. Absent where relatives were not told apart. See migrations/format-2/groups.ts. */
  relatives?: number;
  bases?: string[];
}

export function hasIndexBlob({ blob, people }: Pick<Snapshot, 'blob' | 'people'>): boolean {
  if (blob && blob.size > LARGEST_UNINDEXED) return true;
  if (!people) return false;
  return people.linkBytes + people.renameBytes + (people.mergeBytes ?? 0) + (people.endBytes ?? 0) > 0;
}

export function rowBytesOf({ people, listed = 0 }: Snapshot): number {
  return people?.rowBytes ?? listed * ROW_BYTES;
}

/** Whether its index is of format 1 or 2. See `IndexSizes.rowBytes`. */
export function listsCancelled({ people }: Snapshot): boolean {
  return people?.rowBytes === undefined;
}

export function indexKey(stem: string): string {
  return `${stem}.people`;
}

export function textOfSnapshot({ blobs }: Platform, { blob }: Snapshot): GroupText {
  return (range) => {
    const isEmptyRange = range !== undefined && range.end <= range.start;
    if (!blob || isEmptyRange) return [];
    return blobs.stream(blob.key, { range });
  };
}

/** The text of a Group that is in memory whole. */
export function textInMemory(text: Buffer): GroupText {
  return (range) => [text.subarray(range?.start, range?.end)];
}
