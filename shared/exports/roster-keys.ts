import { isResourceKey } from '../fhir/values/identity.ts';
import { isObject } from '../json/value.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { readCurrentRows } from '../resources/current.ts';
import { parseStored } from '../resources/read.ts';
import { audienceDigest, audienceName, type EntryKeys, entryKeysOf } from '../rosters/grants/audience.ts';
import { audienceFinder, lastGain } from '../rosters/grants/stored-audience.ts';
import { textOfSnapshot } from '../rosters/members/snapshot.ts';
import { openView, readStoredLinks } from '../rosters/members/view.ts';
import { type EntryLinks, linksIfPlain, nameOf } from '../rosters/people/link.ts';
import { itemsIn } from '../rosters/reading/group-scanner.ts';
import { isListed, targetOf } from '../rosters/reading/member.ts';
import { type GroupVersion, readShellObject } from '../rosters/versions/versions.ts';

const ROWS_PER_READ = 1000;
const PARALLEL_READS = 8;
const SUBSCRIBER_KEY = /^(Patient|RelatedPerson)\//;
/** A Group's managing entity counts as the reference of an entry that has no member. */
const NO_MEMBER = '';

/** Each key, and whether it is new to the export's rosters. */
export type Joined = Map<string, boolean>;

export interface RosterKeys {
  /** The listed members. */
  members: Joined;
  /** All else that the rosters refer to. */
  others: Joined;
}

type AudienceFinder = Awaited<ReturnType<typeof audienceFinder>>;

/** A key that the rosters lead to in two ways is new only if both ways are. */
function addKey(joined: Joined, key: string, isNew: boolean): void {
  if (isResourceKey(key)) joined.set(key, isNew && !isKnownAsOld(joined, key));
}

function isKnownAsOld(joined: Joined, key: string): boolean {
  return joined.get(key) === false;
}

/** What these rosters refer to. With `patients`, it keeps to the entries of those. */
export async function readRosterKeys(
  platform: Platform,
  rosters: GroupVersion[],
  from: number | undefined,
  patients: Set<string> | undefined,
): Promise<RosterKeys> {
  const members: Joined = new Map();
  const others: Joined = new Map();
  for (const roster of rosters) {
    const listedSince = await audienceFinder(platform, roster);

    /** Takes a key, or an entry's keys together. */
    async function isNew(keys: string | EntryKeys): Promise<boolean> {
      if (from === undefined) return true;
      if (lastGain(roster) < from) return false;
      const name = typeof keys === 'string' ? keys : audienceName(keys);
      const since = await listedSince(audienceDigest(name));
      return since === undefined || since >= from;
    }

    for await (const entry of keysOfEntries(platform, roster, patients)) {
      const { entity, references } = entry;
      if (!isKnownAsOld(members, entity)) addKey(members, entity, await isNew(entity));
      for (const key of references) {
        if (!isKnownAsOld(others, key)) addKey(others, key, await isNew(entry));
      }
    }
  }
  return { members, others };
}

async function* keysOfEntries(
  platform: Platform,
  version: GroupVersion,
  patients: Set<string> | undefined,
): AsyncGenerator<EntryKeys> {
  const shell = await readShellObject(platform, version);
  yield { entity: NO_MEMBER, references: [targetOf(shell.managingEntity)] };

  const view = await openView(platform, version);
  const merges = await view.merges();
  const listedSince = await audienceFinder(platform, version);

  // First come the entries whose references are all `Type/id`.
  for await (const items of itemsIn(textOfSnapshot(platform, version), version.members)) {
    const entries = items.map(({ bytes }): unknown => JSON.parse(bytes.toString())).filter(isObject);
    const lines = entries
      .filter(isListed)
      .map(linksIfPlain)
      .filter((links) => links !== undefined);
    const wanted = wantedKeys(lines, patients);
    // An entry that looks plain means nobody if it gives another Patient's identifier. The audience leaves those out.
    if (version.people?.doubted) yield* thoseInAudience(wanted, listedSince);
    else yield* wanted;
  }

  // Then come the entries whose references had to be looked up.
  for await (const lines of readStoredLinks(view)) yield* wantedKeys(lines, patients);

  // Last come the survivors of merged members.
  const survivors = Array.from(merges.values(), (key): EntryLinks => ({ entity: { key }, others: [] }));
  yield* thoseInAudience(wantedKeys(survivors, patients), listedSince);
}

function wantedKeys(lines: EntryLinks[], patients: Set<string> | undefined): EntryKeys[] {
  if (!patients) return lines.map(entryKeysOf);
  const wanted = lines.filter(({ entity }) => {
    const name = nameOf(entity);
    return name === NO_MEMBER || patients.has(name);
  });
  return wanted.map(entryKeysOf);
}

async function* thoseInAudience(entries: EntryKeys[], listedSince: AudienceFinder): AsyncGenerator<EntryKeys> {
  for (const entry of entries) {
    const since = await listedSince(audienceDigest(entry.entity));
    if (since !== undefined) yield entry;
  }
}

/** Adds the subscriber of each Coverage. A Coverage that has changed may have a new one. */
export async function addSubscribers(platform: Platform, others: Joined, from = 0): Promise<void> {
  const coverages = [...others.keys()].filter((key) => key.startsWith('Coverage/'));
  for (const keys of inBatches(coverages, ROWS_PER_READ)) {
    const rows = await readCurrentRows(platform.table, keys);
    await concurrently(rows, PARALLEL_READS, async (row) => {
      if (!row) return;
      const coverage = await parseStored(platform, row);
      const subscriber = targetOf(coverage.subscriber);
      if (!SUBSCRIBER_KEY.test(subscriber)) return;
      const isNew = others.get(row.pk) === true || row.data.updated >= from;
      addKey(others, subscriber, isNew);
    });
  }
}
