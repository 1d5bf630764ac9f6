import { isResourceKey } from '../fhir/values/identity.ts';
import { isObject } from '../json/value.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { readCurrentRows } from '../resources/current.ts';
import { parseStored } from '../resources/read.ts';
import { type Attribution, attributionOf, audienceDigest } from '../rosters/grants/audience.ts';
import { audienceFinder, lastGain } from '../rosters/grants/stored-audience.ts';
import { openView, streamLinks } from '../rosters/members/view.ts';
import { type Links, nameOf, plainLinks } from '../rosters/people/link.ts';
import { itemsIn } from '../rosters/reading/group-scanner.ts';
import { isListed, targetOf } from '../rosters/reading/member.ts';
import { type GroupVersion, readShellObject, textOfVersion } from '../rosters/versions/versions.ts';

const ROWS_PER_READ = 1000;
const PARALLEL_READS = 8;
const SUBSCRIBER_KEY = /^(Patient|RelatedPerson)\//;
/** A Group's managing entity is attributed to no member. */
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

    async function isNew(name: string | Attribution): Promise<boolean> {
      if (from === undefined) return true;
      if (lastGain(roster) < from) return false;
      const since = await listedSince(audienceDigest(name));
      return since === undefined || since >= from;
    }

    for await (const attribution of attributionsOf(platform, roster, patients)) {
      const [entity, ...references] = attribution;
      if (!isKnownAsOld(members, entity)) addKey(members, entity, await isNew(entity));
      for (const key of references) {
        if (!isKnownAsOld(others, key)) addKey(others, key, await isNew(attribution));
      }
    }
  }
  return { members, others };
}

async function* attributionsOf(
  platform: Platform,
  version: GroupVersion,
  patients: Set<string> | undefined,
): AsyncGenerator<Attribution> {
  const shell = await readShellObject(platform, version);
  yield [NO_MEMBER, targetOf(shell.managingEntity)];

  const view = await openView(platform, version);
  const merges = await view.merges();
  const listedSince = await audienceFinder(platform, version);

  // First come the entries whose references are all `Type/id`.
  for await (const items of itemsIn(textOfVersion(platform, version), version.members)) {
    const entries = items.map(({ bytes }): unknown => JSON.parse(bytes.toString())).filter(isObject);
    const lines = entries
      .filter(isListed)
      .map(plainLinks)
      .filter((links) => links !== undefined);
    const attributions = wantedAttributions(lines, patients);
    // An entry that looks plain means nobody if it gives another Patient's identifier. The audience leaves those out.
    if (version.people?.doubted) yield* thoseInAudience(attributions, listedSince);
    else yield* attributions;
  }

  // Then come the entries whose references had to be looked up.
  for await (const lines of streamLinks(view)) yield* wantedAttributions(lines, patients);

  // Last come the survivors of merged members.
  const survivors = Array.from(merges.values(), (key): Links => [{ key }]);
  yield* thoseInAudience(wantedAttributions(survivors, patients), listedSince);
}

function wantedAttributions(lines: Links[], patients: Set<string> | undefined): Attribution[] {
  if (!patients) return lines.map(attributionOf);
  const wanted = lines.filter(([entity]) => {
    const name = nameOf(entity);
    return name === NO_MEMBER || patients.has(name);
  });
  return wanted.map(attributionOf);
}

async function* thoseInAudience(attributions: Attribution[], listedSince: AudienceFinder): AsyncGenerator<Attribution> {
  for (const attribution of attributions) {
    const [entity] = attribution;
    const since = await listedSince(audienceDigest(entity));
    if (since !== undefined) yield attribution;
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
