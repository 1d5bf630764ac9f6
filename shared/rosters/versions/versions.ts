import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { Coded } from '../../fhir/values/token.ts';
import type { JsonObject } from '../../json/value.ts';
import type { Platform, RowKey, Table } from '../../platform/ports.ts';
import { queryAll, sortable } from '../../platform/rows.ts';
import { type Current, currentKey } from '../../resources/current.ts';
import type { ChangeCounts } from '../diff/member-diff.ts';
import type { GroupText, ListRanges } from '../reading/group-scanner.ts';

/** One version of a Group. It is kept for good, and its text never changes. Format 1 has no range for `contained`. */
export interface GroupVersion extends Current, ListRanges {
  fingerprint?: string;
  /** How many entries are listed: the rows of the member index. */
  listed?: number;
  /** Whom its references mean. See `RosterView`. Absent in format 1. */
  people?: {
    count: number;
    unresolved: number;
    /** See `Roster`. Absent for none. */
    doubted?: number;
    /** See `Roster`. Absent in format 2. */
    relatives?: number;
    bases?: string[];
    linkBytes: number;
    renameBytes: number;
    /** Absent for none. */
    mergeBytes?: number;
  };
  /** The `--namespace` in which its people are looked for. Later versions keep it, even past a deletion. */
  namespace?: string;
  /** What the keys of its index and its audience start with, if more of its people have been found since it was made. */
  stem?: string;
  /** How often that has happened. Format 2 did not count. */
  revisions?: number;
  /** The last time at which its audience gained someone, and the rows or the size of their blob. Absent in format 1. */
  audience?: { gained: number; inline?: string; size?: number };
  /** Of its search terms, which are written again only when they differ. */
  termsDigest?: string;
  /** The id of the edit that made it, if an import did not. An edit leaves `order` as it was. */
  edit?: string;
  /** See `RosterEvent`. A deletion has those of the version before. */
  identifiers?: Coded[];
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

export async function readCurrentGroup(table: Table, id: string): Promise<CurrentGroup | undefined> {
  return (await table.get<CurrentGroup>(currentKey(groupKey(id))))?.data;
}

export async function readVersion(table: Table, id: string, version: number): Promise<GroupVersion | undefined> {
  // A version gets its own row before the next one is made, so read in this order nothing is missed.
  const current = await readCurrentGroup(table, id);
  if (current?.version === version && current.owedAfter !== undefined) return current;
  return (await table.get<GroupVersion>(versionKey(id, version)))?.data;
}

/** The versions past `since` and up to `until`, in order. */
export async function* readVersions(
  table: Table,
  id: string,
  since: number,
  until: number,
): AsyncGenerator<GroupVersion> {
  if (until <= since) return;
  const { pk, sk: after } = versionKey(id, since);
  for await (const { data } of queryAll<GroupVersion>(table, { pk, prefix: 'version/', after })) {
    if (data.version >= until) break;
    yield data;
  }
  // It may have no row of its own yet.
  const last = await readVersion(table, id, until);
  if (last) yield last;
}

export function textOfVersion({ blobs }: Platform, { blob }: GroupVersion): GroupText {
  return (range) => (blob && (!range || range.end > range.start) ? blobs.stream(blob.key, { range }) : []);
}

const LONGEST_CONTAINED_IN_SHELL = 256 * 1024;

/** The range of the contained resources if there are too many for `readShell`. */
export function longContained({ contained }: GroupVersion): ListRanges['contained'] {
  return contained && contained.end - contained.start > LONGEST_CONTAINED_IN_SHELL ? contained : undefined;
}

/** The version's text with nothing between the brackets of `member`, nor of a long `contained`. */
export async function readShell({ blobs }: Platform, version: GroupVersion): Promise<Buffer> {
  const { blob, members } = version;
  if (!blob) return Buffer.alloc(0);
  const cuts = [members ?? [], longContained(version) ?? []].flat().sort((a, b) => a.start - b.start);
  const ranges = [...cuts, { start: blob.size }].map(({ start }, at) => ({
    start: cuts[at - 1]?.end ?? 0,
    end: start,
  }));
  return Buffer.concat(await Promise.all(ranges.map((range) => blobs.read(blob.key, { range }))));
}

/** The current version of a Group that exists. */
export async function requireGroup(table: Table, id: string): Promise<CurrentGroup> {
  return liveGroup(id, await readCurrentGroup(table, id));
}

export function liveGroup(id: string, current: CurrentGroup | undefined): CurrentGroup {
  if (!current?.version) throw new RequestError(404, 'not-found', `${groupKey(id)} is not known.`);
  if (current.deleted) throw new RequestError(410, 'deleted', `${groupKey(id)} has been deleted.`);
  return current;
}

export async function readShellObject(platform: Platform, version: GroupVersion | undefined): Promise<JsonObject> {
  if (!version?.blob) return {};
  const shell = JSON.parse((await readShell(platform, version)).toString());
  return longContained(version) ? { ...shell, contained: undefined } : shell;
}

/** Those of the Groups that exist, by id. */
export async function readCurrentGroups(table: Table, ids: string[]): Promise<Map<string, CurrentGroup>> {
  const rows = await table.getMany<CurrentGroup>(ids.map((id) => currentKey(groupKey(id))));
  return new Map(ids.flatMap((id, at) => (rows[at]?.data.blob ? [[id, rows[at].data]] : [])));
}

/** Where a job looks for a Group's people: in its own namespace, or else in the one that the Group came with. */
export async function namespaceOfGroup(
  table: Table,
  id: string,
  given: string | undefined,
): Promise<string | undefined> {
  // An id in a namespace has a dot.
  if (given !== undefined || !id.includes('.')) return given;
  return (await readCurrentGroup(table, id))?.namespace;
}
