import { groupKey } from '../fhir/identity.ts';
import type { ByteRange, Platform, RowKey, Table } from '../platform/ports.ts';
import { sortable } from '../platform/rows.ts';
import { type Current, currentKey } from '../resources/current.ts';
import type { ChangeCounts } from './member-diff.ts';

/** One version of a Group. It never changes, and is kept for good. */
export interface GroupVersion extends Current {
  fingerprint?: string;
  /** Where the members are in the blob. */
  members?: ByteRange;
  /** How many entries are listed: the rows of the member index. */
  listed?: number;
  /** Against the version before. */
  changes?: ChangeCounts;
}

/** The row of a Group's current version. */
export interface CurrentGroup extends GroupVersion {
  /** Set by the write that makes a version current, until its event is in the log, past this position. */
  owedAfter?: number;
}

export function versionKey(id: string, version: number): RowKey {
  return { pk: groupKey(id), sk: `version/${sortable(version)}` };
}

export function indexKey(blobKey: string): string {
  return `${blobKey}.index`;
}

export async function readCurrentGroup(table: Table, id: string): Promise<CurrentGroup | undefined> {
  return (await table.get<CurrentGroup>(currentKey(groupKey(id))))?.data;
}

export async function readVersion(table: Table, id: string, version: number): Promise<GroupVersion | undefined> {
  // A version gets its own row before the next one is made, so read in this order nothing is missed.
  const current = await readCurrentGroup(table, id);
  if (current?.version === version && current.owedAfter !== undefined) return current;
  return (await table.get<GroupVersion>(versionKey(id, version)))?.data;
}

export async function readMemberIndex(platform: Platform, version: GroupVersion | undefined): Promise<Buffer> {
  return version?.blob && version.listed ? platform.blobs.read(indexKey(version.blob.key)) : Buffer.alloc(0);
}
