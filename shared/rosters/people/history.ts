import { calendarOf } from '../calendar/calendar.ts';
import type { Day } from '../calendar/day.ts';
import type { Filing } from '../calendar/filing.ts';
import type { Snapshot } from '../members/snapshot.ts';
import type { GroupVersion } from '../versions/versions.ts';

/** One snapshot in a roster's history. */
export interface Step {
  snapshot: Snapshot;
  /** Absent for a backfill. */
  version?: GroupVersion;
  /** Its day in the calendar. Absent for a version of an undated roster, and for a deletion. */
  day?: Day;
}

/**
 * A roster's undated versions, and then its calendar. A deletion empties the calendar, so it follows the calendar as it
 * was then, and the history starts again. `versions` and `filings` are all that the roster has, in order.
 */
export function historyOf(versions: GroupVersion[], filings: Filing[]): Step[] {
  const steps: Step[] = [];
  for (const version of versions) {
    if (version.deleted) {
      const filedEarlier = filings.filter((filing) => filing.version < version.version);
      steps.push(...calendarSteps(versions, filedEarlier));
    }
    if (version.asOf === undefined) steps.push({ snapshot: version, version });
  }
  return [...steps, ...calendarSteps(versions, filings)];
}

function calendarSteps(versions: GroupVersion[], filings: Filing[]): Step[] {
  return calendarOf(filings).map(({ day, snapshot, version: number }) => {
    if (snapshot) return { snapshot, day };
    const version = versions.find((one) => one.version === number);
    if (!version) throw new Error(`A calendar names version ${number}, which is not stored.`);
    return { snapshot: version, version, day };
  });
}
