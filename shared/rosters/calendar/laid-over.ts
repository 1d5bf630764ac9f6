import { standingFilings } from './calendar.ts';
import type { Day } from './day.ts';
import type { Filing } from './filing.ts';

/** Files of changes that have been laid over the roster as it was on some day. */
export interface LaidOver {
  /** The version that the first was laid over, or 0 if there was none. */
  version: number;
  /** The days of all the files since, in order. Going back to `version` undoes them. */
  days: Day[];
  /** Whether no full file has come since, so that the current version is built on them. */
  reachesCurrent: boolean;
}

/** Undefined unless the next day that has made the roster anew has only changes. */
export function changesLaidOver(filings: Filing[], day: Day): LaidOver | undefined {
  const later = standingFilings(filings).filter((filing) => filing.day > day && !filing.edit);
  const built = later.filter(({ snapshot }) => !snapshot);
  const [next] = built;
  if (!next || built.some((filing) => filing.day === next.day && !filing.changes)) return undefined;
  return {
    version: next.madeVersion ? next.version - 1 : next.version,
    days: [...new Set(later.map((filing) => filing.day))].sort(),
    reachesCurrent: built.every(({ changes }) => changes),
  };
}
