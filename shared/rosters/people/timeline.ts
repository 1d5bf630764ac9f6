import { identifiersOf } from '../../fhir/values/identifiers.ts';
import type { JsonObject } from '../../json/value.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import type { Change } from '../diff/changes.ts';
import { nameDigest, ROW_BYTES, rowAt } from '../members/member-index.ts';
import { rowsOf } from '../members/membership.ts';
import { type ListedEntry, openView, type RosterView, readEntries, readRenames } from '../members/view.ts';
import { type GroupVersion, readVersions } from '../versions/versions.ts';
import type { Finder } from './finder.ts';
import { containedLink, type Link, openName, writtenName } from './link.ts';
import { changeOf } from './people-diff.ts';
import { type Renames, renamed } from './renames.ts';

const VERSIONS_AT_ONCE = 8;

/** One person's rows in one version, and the entries of those rows. */
interface Listed {
  rows: Buffer;
  entries: ListedEntry[];
}

const NOT_LISTED: Listed = { rows: Buffer.alloc(0), entries: [] };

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
  subject: Subject,
): Promise<(Change & { version: GroupVersion })[]> {
  const versions = await Array.fromAsync(readVersions(platform.table, id, 0, last));
  const renames = await concurrently(versions, VERSIONS_AT_ONCE, (version) => readRenames(platform, version));
  const names = allNamesOf(subject, renames);
  const listedInEach = await concurrently(versions, VERSIONS_AT_ONCE, async (version) =>
    listedUnder(await openView(platform, version), names, subject.records),
  );

  const timeline: (Change & { version: GroupVersion })[] = [];
  for (const [index, version] of versions.entries()) {
    const before = listedInEach[index - 1] ?? NOT_LISTED;
    const after = listedInEach[index] ?? NOT_LISTED;
    const change = changeOf(renamed(before.rows, renames[index] ?? new Map()), after.rows);
    if (change) timeline.push({ version, change, before: before.entries, after: after.entries });
  }
  return timeline;
}

/** The digests of all the names that the person has had. It follows the renames from the newest version back. */
function allNamesOf({ key, records = [], aliases = [] }: Subject, renamesOfEach: Renames[]): Set<string> {
  const ownName = nameDigest(key);
  const names = new Set([key, ...records, ...aliases].map(nameDigest));
  for (const renames of renamesOfEach.toReversed()) {
    for (const [from, to] of renames) {
      if (names.has(to)) names.add(from);
      if (from === ownName) names.add(to);
    }
  }
  return names;
}

/** The entries that have one of these names, whatever the version had merged them with. */
async function listedUnder(view: RosterView, names: Set<string>, records?: string[]): Promise<Listed> {
  const sought = new Set(names);
  for (const [former, survivor] of await view.merges()) {
    if (names.has(nameDigest(former))) sought.add(nameDigest(survivor));
  }
  const candidateRows = Buffer.concat(await Promise.all(Array.from(sought, (name) => rowsOf(view, name))));
  const candidates = await readEntries(view, candidateRows);

  const rows: Buffer[] = [];
  const entries: ListedEntry[] = [];
  for (const [index, { text, member, entity, others }] of candidates.entries()) {
    const name = writtenName(entity);
    if (!names.has(nameDigest(name))) continue;
    const isSomebodyElse = entity.key && records && !records.includes(name);
    if (isSomebodyElse) continue;
    rows.push(rowAt(candidateRows, index * ROW_BYTES));
    const unmerged = { ...entity, key: entity.formerKey ?? entity.key };
    entries.push({ text, member, entity: unmerged, others });
  }
  return { rows: Buffer.concat(rows), entries };
}
