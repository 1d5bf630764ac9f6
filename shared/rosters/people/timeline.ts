import { identifiersOf } from '../../fhir/values/identifiers.ts';
import type { JsonObject } from '../../json/value.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { type ComparedDays, comparedDays } from '../calendar/day.ts';
import { readFilings } from '../calendar/filing.ts';
import type { Change } from '../diff/changes.ts';
import { type MemberIndex, MemberIndexBuilder, nameDigest, ROW_BYTES, rowAt } from '../members/member-index.ts';
import { rowsOf } from '../members/membership.ts';
import { type ListedEntry, openView, type RosterView, readEntries, readRenames } from '../members/view.ts';
import { type CurrentGroup, readVersions } from '../versions/versions.ts';
import { type Finder, finderOfRequest } from './finder.ts';
import { findStoredRenames } from './follow.ts';
import { historyOf, type Step } from './history.ts';
import { containedLink, type Link, openName, writtenName } from './link.ts';
import { changeOf, type PersonChange } from './people-diff.ts';
import { type Renames, renamed } from './renames.ts';
import { withShownRows } from './shown-rows.ts';

const SNAPSHOTS_AT_ONCE = 8;

/** One person's rows in one snapshot, and the entries of those rows. */
interface Listed {
  rows: Buffer;
  entries: ListedEntry[];
}

/** One person in one step of a roster's history. */
interface Sighting extends Listed {
  step: Step;
}

const NOT_LISTED: Sighting = { step: { snapshot: {} }, rows: Buffer.alloc(0), entries: [] };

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

/** What one step of a roster's history did to one person. */
export interface TimelineChange extends Change {
  step: Step;
}

/** What a roster's history did to one person. It reads a small part of each snapshot's index. */
export async function timelineIn(
  platform: Platform,
  id: string,
  current: CurrentGroup,
  subject: Subject,
): Promise<TimelineChange[]> {
  const versions = await Array.fromAsync(readVersions(platform.table, id, 0, current.version));
  const renames = await concurrently(versions, SNAPSHOTS_AT_ONCE, (version) => readRenames(platform, version));
  const names = allNamesOf(subject, renames);
  const steps = historyOf(versions, await readFilings(platform.table, id, current));
  const sightings = await concurrently(steps, SNAPSHOTS_AT_ONCE, async (step): Promise<Sighting> => {
    const view = await openView(platform, step.snapshot);
    return { step, ...(await listedUnder(view, names, subject.records)) };
  });

  const timeline: TimelineChange[] = [];
  for (const [index, after] of sightings.entries()) {
    const before = sightings[index - 1] ?? NOT_LISTED;
    const days = comparedDays(before.step.day, after.step.day);
    const change = await changeBetween(platform, { before, after, days }, renames);
    if (!change) continue;
    const shown = withShownRows({ change, before: before.rows, after: after.rows }, days);
    timeline.push({
      step: after.step,
      change,
      before: entriesWithRows(before, shown.before),
      after: entriesWithRows(after, shown.after),
    });
  }
  return timeline;
}

/** A provider may go by another name in the later step, and that is no move. `renamesOfEach` starts with version 1. */
async function changeBetween(
  platform: Platform,
  { before, after, days }: { before: Sighting; after: Sighting; days: ComparedDays },
  renamesOfEach: Renames[],
): Promise<PersonChange['change'] | undefined> {
  const change = changeOf(before.rows, after.rows, days);
  if (change !== 'moved') return change;

  const since = before.step.version?.version;
  const until = after.step.version?.version;
  if (since !== undefined && until !== undefined && since <= until) {
    let rows = before.rows;
    for (const renames of renamesOfEach.slice(since, until)) rows = renamed(rows, renames);
    return changeOf(rows, after.rows, days);
  }
  // A backfill has stored no renames.
  const { namespace, people } = after.step.snapshot;
  const lookup = { finder: finderOfRequest(platform, namespace), bases: people?.bases };
  const found = await findStoredRenames(indexOf(before.entries), indexOf(after.entries), lookup);
  return changeOf(renamed(before.rows, found), after.rows, days);
}

function indexOf(entries: ListedEntry[]): MemberIndex {
  const builder = new MemberIndexBuilder();
  for (const entry of entries) builder.add(entry.member, entry, false, 0, 0);
  return builder.finish();
}

function entriesWithRows({ rows, entries }: Listed, someRows: Buffer): ListedEntry[] {
  return entries.filter((_, index) => someRows.includes(rowAt(rows, index * ROW_BYTES)));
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
