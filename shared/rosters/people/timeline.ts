import { identifiersOf } from '../../fhir/values/identifiers.ts';
import type { JsonObject } from '../../json/value.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import type { Change } from '../diff/changes.ts';
import { nameDigest, ROW_BYTES } from '../members/member-index.ts';
import { rowsOf } from '../members/membership.ts';
import { type ListedEntry, openView, type RosterView, readEntries, readRenames } from '../members/view.ts';
import { type GroupVersion, readVersions } from '../versions/versions.ts';
import type { Finder } from './finder.ts';
import { containedLink, type Link, openName, writtenName } from './link.ts';
import { changeOf } from './people-diff.ts';
import { renamed } from './renames.ts';

const VERSIONS_AT_ONCE = 8;

/** Whose timeline it is. */
export interface Subject {
  key: string;
  /** The keys of all their records, where that is known. Any other record is then somebody else. */
  records?: string[];
  /** The names by which they would be found now. A version may be older than the Patient. */
  aliases?: string[];
}

export async function subjectOf(id: string, patient: JsonObject, finder: Finder): Promise<Subject> {
  const key = `Patient/${id}`;
  const types = ['Patient'];
  const links: Link[] = [
    { types, alias: `urn:uuid:${id}` },
    containedLink(patient),
    ...identifiersOf(patient).map((identifier) => ({ types, identifiers: [identifier] })),
  ];
  await finder.find(links);
  const aliases = links.filter((link) => link.key === key).map(openName);
  return { key, records: await finder.merges.recordsOf(key), aliases };
}

/** What each version of a Group, up to `last`, did to one person. It reads a small part of each version's index. */
export async function timelineIn(
  platform: Platform,
  id: string,
  last: number,
  { key, records, aliases = [] }: Subject,
): Promise<(Change & { version: GroupVersion })[]> {
  const versions = await Array.fromAsync(readVersions(platform.table, id, 0, last));
  const renames = await concurrently(versions, VERSIONS_AT_ONCE, (version) => readRenames(platform, version));
  const own = nameDigest(key);
  const names = new Set([key, ...(records ?? []), ...aliases].map(nameDigest));
  for (const [from, to] of renames.toReversed().flatMap((some) => [...some])) {
    if (names.has(to)) names.add(from);
    if (from === own) names.add(to);
  }
  const found = await concurrently(versions, VERSIONS_AT_ONCE, async (version) => {
    return { version, ...(await listedUnder(await openView(platform, version), names, records)) };
  });
  return found.flatMap(({ version, rows, entries }, at) => {
    const before = found[at - 1];
    const change = changeOf(renamed(before?.rows ?? Buffer.alloc(0), renames[at] ?? new Map()), rows);
    return change ? { version, change, before: before?.entries ?? [], after: entries } : [];
  });
}

/** The entries that name one of these, whatever the version had merged them with. */
async function listedUnder(
  view: RosterView,
  names: Set<string>,
  records?: string[],
): Promise<{ rows: Buffer; entries: ListedEntry[] }> {
  const sought = new Set(names);
  for (const [former, survivor] of await view.merges())
    if (names.has(nameDigest(former))) sought.add(nameDigest(survivor));
  const candidates = Buffer.concat(await Promise.all(Array.from(sought, (name) => rowsOf(view, name))));
  const rows: Buffer[] = [];
  const entries: ListedEntry[] = [];
  for (const [at, entry] of (await readEntries(view, candidates)).entries()) {
    const [entity, ...others] = entry.links;
    const name = writtenName(entity);
    if (!names.has(nameDigest(name)) || (entity.key && records?.includes(name) === false)) continue;
    rows.push(candidates.subarray(at * ROW_BYTES, (at + 1) * ROW_BYTES));
    entries.push({ ...entry, links: [{ ...entity, key: entity.formerKey ?? entity.key }, ...others] });
  }
  return { rows: Buffer.concat(rows), entries };
}
