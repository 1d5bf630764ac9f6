import type { Finding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { Platform, Row } from '../../platform/ports.ts';
import { currentKey, type Outcome, type Writer } from '../../resources/current.ts';
import type { Day } from '../calendar/day.ts';
import type { Filing } from '../calendar/filing.ts';
import type { ChangeCounts } from '../diff/member-diff.ts';
import type { Reconciliation } from '../diff/reconcile.ts';
import type { Lookup } from '../reading/lookup.ts';
import type { Roster } from '../reading/roster.ts';
import type { Session } from './outbox.ts';
import type { CurrentGroup, GroupVersion, Naming } from './versions.ts';

/** One try at writing a Group's row. It holds only if the row is still as it was read. */
export interface Attempt {
  id: string;
  /** Undefined for a deletion. */
  roster: Roster | undefined;
  /** What the roster was read with. */
  lookup: Lookup;
  /** The Group's row as it was read. */
  row: Row<CurrentGroup> | undefined;
  writer: Writer;
  /** Absent in a dry run. */
  session?: Session;
  /** The id of the edit that makes the attempt, if an import does not. */
  edit?: string;
  /** The day that the roster speaks for. Without one, it keeps the day of the version that it changes. */
  asOf?: Day;
  /** What the roster is to remember of its files' names. By default, what it does already. */
  naming?: Naming;
  /** The digests of the files of changes that the roster has come from. */
  changes?: string[];
  /** Set by a revert. It always makes a version, which has just the `asOf` and the `naming` that are given. */
  undoing?: Undoing;
}

/** What a revert files. */
export type Undoing = Pick<Filing, 'out' | 'back' | 'revert'>;

export interface MadeVersion extends ChangeCounts {
  version: number;
  /** How many people are active in it. */
  size: number;
  unresolved: number;
}

export interface GroupResult {
  id: string;
  outcome: Outcome;
  /** The version that was made or, in a dry run, would be. */
  made?: MadeVersion;
  /** Set if the roster has entered the calendar and made no version, because it is older than the current one. */
  backfill?: Pick<MadeVersion, 'size' | 'unresolved'>;
  warnings?: Finding[];
  /** Set for a full file that follows files of changes. */
  reconciliation?: Reconciliation;
  /** Set if an earlier try of the same job has done this already. */
  isDone?: true;
}

/** False if someone else has written the Group's row since it was read. */
export function replaceRow({ table }: Platform, { id, row }: Attempt, data: CurrentGroup): Promise<boolean> {
  return table.put({ ...currentKey(groupKey(id)), data, ifRevision: row?.revision ?? 0 });
}

export function resultOfVersion(id: string, { outcome, version, changes, people }: GroupVersion): GroupResult {
  const counts = { size: people?.count ?? 0, unresolved: people?.unresolved ?? 0 };
  return { id, outcome, made: changes && { version, ...changes, ...counts } };
}
