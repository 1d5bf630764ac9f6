import { DEFAULT_KIND, type EventKind, type LoggedEvent } from '../../../events/log.ts';
import type { Coded } from '../../../fhir/values/token.ts';
import type { ChangeCounts } from '../../../rosters/diff/member-diff.ts';

/** A Group got a new version. */
export interface RosterEvent extends LoggedEvent, ChangeCounts {
  group: string;
  version: number;
  /** The day that the version speaks for. Absent for an undated roster. */
  asOf?: string;
  outcome: 'created' | 'updated' | 'deleted';
  /** The Group's identifiers, for filters. The log lacks them when they are too long, and a numbered event always does. */
  identifiers?: Coded[];
}

export const ROSTER_EVENTS: EventKind<RosterEvent> = {
  name: DEFAULT_KIND,
  identify: ({ group, version }) => `${group}/${version}`,
};
