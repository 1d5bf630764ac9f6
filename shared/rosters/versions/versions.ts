import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { Coded } from '../../fhir/values/token.ts';
import type { JsonObject } from '../../json/value.ts';
import type { ByteRange, Platform, RowKey, Table } from '../../platform/ports.ts';
import { queryAll, sortable } from '../../platform/rows.ts';
import { type Current, currentKey } from '../../resources/current.ts';
import type { Day } from '../calendar/day.ts';
import type { Filing } from '../calendar/filing.ts';
import type { ChangeCounts } from '../diff/member-diff.ts';
import type { StoredAudience } from '../grants/audience.ts';
import type { Snapshot } from '../members/snapshot.ts';

const VERSION_PREFIX = 'version/';

/** A numbered version of a Group: a snapshot that was once current. It is kept for good, and its text never changes. */
export interface GroupVersion extends Current, Snapshot {
  /** The day of the file that made it. Absent for a version of an undated roster, and for a deletion. */
  asOf?: Day;
  /** The last day for which the same members have come again. See `latestDay`. */
  confirmed?: Day;
  /** Goes up each time it is relinked or confirmed, so that an older copy never replaces a newer one. Absent counts as 0. */
  revisions?: number;
  /** Absent for a deletion, and for a version that gets it on first use. See migrations/format-1/group-indexes.ts. */
  audience?: StoredAudience;
  /** A digest of its search terms, which are written again only when they differ. */
  termsDigest?: string;
  /** The id of the edit that made it, if an import did not. An edit leaves `order` as it was. */
  edit?: string;
  /** Set if a revert made it, as a copy of an earlier snapshot. */
  isRevert?: true;
  /** What the roster remembered of its files' names until this version, for a revert to go back to. */
  namingBefore?: Naming;
  /** See `RosterEvent`. A deletion has those of the version before. */
  identifiers?: Coded[];
  /** What has changed since the version before. */
  changes?: ChangeCounts;
}

/** The row of a Group's current version. */
export interface CurrentGroup extends GroupVersion {
  /** Marks the version's event as pending. If the event is in the log already, it is past this position. */
  owedAfter?: number;
  /** The last change to the calendar. It may have no row of its own yet. Absent until a day or a revert. */
  filing?: Filing;
  naming?: Naming;
}

/** What a roster remembers of its files' names. */
export interface Naming {
  /** The day in the name of the last file. */
  lastDay?: Day;
  /** Set by `--as-of name`: a file that has no other day takes the one in its name. */
  givesDays?: true;
}

/** The last day that a version speaks for. Undefined for the current version means that the roster is undated. */
export function latestDay(version: GroupVersion | undefined): Day | undefined {
  return version?.confirmed ?? version?.asOf;
}

export function versionKey(id: string, version: number): RowKey {
  return { pk: groupKey(id), sk: VERSION_PREFIX + sortable(version) };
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
  for await (const { data } of queryAll<GroupVersion>(table, { pk, prefix: VERSION_PREFIX, after })) {
    if (data.version >= until) break;
    yield data;
  }
  // It may have no row of its own yet.
  const last = await readVersion(table, id, until);
  if (last) yield last;
}

const LONGEST_CONTAINED_IN_SHELL = 256 * 1024;

/** The range of the contained resources if there are too many for `readShell`. */
export function longContained({ contained }: Snapshot): ByteRange | undefined {
  if (!contained) return undefined;
  return contained.end - contained.start > LONGEST_CONTAINED_IN_SHELL ? contained : undefined;
}

/** The Group's text with nothing between the brackets of `member`, nor of a long `contained`. */
export async function readShell({ blobs }: Platform, snapshot: Snapshot): Promise<Buffer> {
  const { blob, members } = snapshot;
  if (!blob) return Buffer.alloc(0);
  const leftOut = [members, longContained(snapshot)].filter((range) => range !== undefined);
  leftOut.sort((a, b) => a.start - b.start);

  const ranges: ByteRange[] = [];
  let start = 0;
  for (const list of leftOut) {
    ranges.push({ start, end: list.start });
    start = list.end;
  }
  ranges.push({ start, end: blob.size });
  return Buffer.concat(await Promise.all(ranges.map((range) => blobs.read(blob.key, { range }))));
}

export async function readShellObject(platform: Platform, snapshot: Snapshot | undefined): Promise<JsonObject> {
  if (!snapshot?.blob) return {};
  const text = await readShell(platform, snapshot);
  const shell: JsonObject = JSON.parse(text.toString());
  return longContained(snapshot) ? { ...shell, contained: undefined } : shell;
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

/** Those of the Groups that exist, by id. */
export async function readCurrentGroups(table: Table, ids: string[]): Promise<Map<string, CurrentGroup>> {
  const rows = await table.getMany<CurrentGroup>(ids.map((id) => currentKey(groupKey(id))));
  const groups = new Map<string, CurrentGroup>();
  for (const [index, id] of ids.entries()) {
    const current = rows[index]?.data;
    if (current?.blob) groups.set(id, current);
  }
  return groups;
}

/** Where a job looks for a Group's people: in its own namespace, or else in the one that the Group came with. */
export async function namespaceOfGroup(
  table: Table,
  id: string,
  given: string | undefined,
): Promise<string | undefined> {
  if (given !== undefined) return given;
  // An id in a namespace has a dot.
  if (!id.includes('.')) return undefined;
  return (await readCurrentGroup(table, id))?.namespace;
}
