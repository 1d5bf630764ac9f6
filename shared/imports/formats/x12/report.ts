import type { Day, DaySource } from '../../../rosters/calendar/day.ts';
import type { Contents } from '../../changes/action.ts';
import type { Maintenance } from './codes.ts';

/** What a report says of an 834, beside what it says of any roster's file. */
export interface X12Report {
  contents: Contents;
  /** Of several days, the newest. */
  asOf?: Day;
  asOfSource?: DaySource;
  sets: number;
  dependants: number;
  /** How many INS do each. They add up to the file's `rows`. */
  actions: Partial<Record<Maintenance, number>>;
  /** Whether some members' ids are made from their SSNs. */
  hasSsnIds: boolean;
  isTest: boolean;
}
