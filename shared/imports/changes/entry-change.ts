import type { JsonObject } from '../../json/value.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import type { Attribution } from '../attributions/attribution.ts';

/** What one row of a file of changes does to one person's entries. See `Action`. */
export interface EntryChange
  extends Pick<
    Attribution,
    'action' | 'coverage' | 'start' | 'end' | 'hasNoEnd' | 'deathDate' | 'changedOn' | 'continuesCover'
  > {
  /** The entry that a full file would make of the row. */
  given: JsonObject;
  /** The file's day, if it has one. */
  day: Day | undefined;
}

/** Something that the file's sender should hear of. */
export type Remark =
  | 'added-unknown'
  | 'ended-unknown'
  | 'added-coverage'
  | 'no-such-span'
  | 'no-end'
  | 'later-start'
  | 'no-coverage'
  | 'next-span-stays'
  | 'next-span-cancelled';

export interface Applied {
  /** Those that stay as they were are the same objects. */
  entries: JsonObject[];
  remark?: Remark;
}
