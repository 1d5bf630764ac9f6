// The extension that tells a subscriber how a roster changed. The library reads it, so this file keeps to Node 20.
import type { ChangeCounts } from '../../../rosters/diff/member-diff.ts';
import { ROSTERLINE } from '../../backport.ts';

export const ROSTER_CHANGE = `${ROSTERLINE}StructureDefinition/roster-change`;

export interface RosterChange extends ChangeCounts {
  version: string;
  /** The day that the version speaks for, as `YYYY-MM-DD`. Absent for an undated roster, and for a deletion. */
  asOf?: string;
  /** Leads to the entries that were added, removed and changed. */
  link: string;
}

/** Gives the parts of the extension. */
export function writeChange({
  version,
  asOf,
  added,
  removed,
  changed,
  people,
  link,
}: RosterChange): Record<string, unknown>[] {
  const counts = Object.entries({ added, removed, changed, ...people });
  return [
    { url: 'version', valueString: version },
    ...counts.map(([url, valueUnsignedInt]) => ({ url, valueUnsignedInt })),
    { url: 'changes', valueUrl: link },
    ...(asOf ? [{ url: 'asOf', valueDate: asOf }] : []),
  ];
}

/** `parts` has the text of each part of the extension, by its name. */
export function readChange(parts: Record<string, string | undefined>): RosterChange | undefined {
  if (!parts.version || !parts.changes) return undefined;
  const change: RosterChange = {
    version: parts.version,
    link: parts.changes,
    added: Number(parts.added),
    removed: Number(parts.removed),
    changed: Number(parts.changed),
  };
  if (parts.asOf) change.asOf = parts.asOf;
  if (parts.joined) {
    change.people = {
      joined: Number(parts.joined),
      left: Number(parts.left),
      moved: Number(parts.moved),
      ended: Number(parts.ended),
    };
  }
  return change;
}
