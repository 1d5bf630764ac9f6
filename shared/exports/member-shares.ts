import { isResourceKey, splitKey } from '../fhir/values/identity.ts';
import { SHARED_TYPES } from '../fhir/values/subject.ts';
import { isObject } from '../json/value.ts';
import type { IndexWait } from '../migrations/term-index.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { type Current, currentKey } from '../resources/current.ts';
import { parseStored } from '../resources/read.ts';
import { readIds, storeIndex } from '../resources/term-index.ts';
import { patientTerm } from '../resources/terms.ts';
import { type Attribution, attributionOf, audienceDigest } from '../rosters/grants/audience.ts';
import { audienceFinder, lastGain } from '../rosters/grants/stored-audience.ts';
import { openView, streamLinks } from '../rosters/members/view.ts';
import { type Links, nameOf, plainLinks } from '../rosters/people/link.ts';
import { itemsIn } from '../rosters/reading/group-scanner.ts';
import { isListed, targetOf } from '../rosters/reading/member.ts';
import { type GroupVersion, readShellObject, textOfVersion } from '../rosters/versions/versions.ts';
import type { RunningExport, Share } from './request.ts';

const KEYS_PER_SHARE = 20_000;
const ROWS_PER_READ = 1000;

/** Each key, and whether it is new to the export's rosters. */
export type Joined = Map<string, boolean>;

/** Something that is reached in two ways is new only if both are. */
function note(joined: Joined, key: string, isNew: boolean): void {
  if (isResourceKey(key)) joined.set(key, isNew && joined.get(key) !== false);
}

/** The listed members of these rosters, and all else that the rosters refer to. */
export async function readRosters(
  platform: Platform,
  rosters: GroupVersion[],
  from: number | undefined,
  patients: Set<string> | undefined,
): Promise<{ members: Joined; others: Joined }> {
  const [members, others]: [Joined, Joined] = [new Map(), new Map()];
  for (const roster of rosters) {
    const sinceOf = await audienceFinder(platform, roster);
    const isNew = async (name: string | Attribution): Promise<boolean> =>
      from === undefined || (lastGain(roster) >= from && ((await sinceOf(audienceDigest(name))) ?? from) >= from);
    for await (const attribution of attributionsOf(platform, roster, patients)) {
      const [entity, ...references] = attribution;
      if (members.get(entity) !== false) note(members, entity, await isNew(entity));
      for (const key of references) if (others.get(key) !== false) note(others, key, await isNew(attribution));
    }
  }
  return { members, others };
}

async function* attributionsOf(
  platform: Platform,
  version: GroupVersion,
  patients?: Set<string>,
): AsyncGenerator<Attribution> {
  yield ['', targetOf((await readShellObject(platform, version)).managingEntity)];
  // The line of a managing entity has no member.
  const wanted = (lines: Links[]): Attribution[] =>
    lines.filter(([entity]) => patients?.has(nameOf(entity)) !== false || nameOf(entity) === '').map(attributionOf);
  const view = await openView(platform, version);
  const merges = await view.merges();
  const listedSince = await audienceFinder(platform, version);
  /** An entry that looks plain means nobody if it gives another Patient's identifier. */
  async function* granted(attributions: Attribution[]): AsyncGenerator<Attribution> {
    for (const attribution of attributions)
      if ((await listedSince(audienceDigest(attribution[0]))) !== undefined) yield attribution;
  }
  const plainOnes = version.people?.doubted ? granted : (attributions: Attribution[]): Attribution[] => attributions;
  for await (const items of itemsIn(textOfVersion(platform, version), version.members)) {
    const entries = items.map(({ bytes }): unknown => JSON.parse(bytes.toString())).filter(isObject);
    const lines = entries.filter(isListed).map(plainLinks);
    yield* plainOnes(wanted(lines.filter((links) => links !== undefined)));
  }
  for await (const lines of streamLinks(view)) yield* wanted(lines);
  yield* granted(wanted(Array.from(merges.values(), (key): Links => [{ key }])));
}

/** Adds the subscriber of each Coverage. A Coverage that has changed may have a new one. */
export async function addSubscribers(platform: Platform, others: Joined, from = 0): Promise<void> {
  for (const keys of inBatches(
    [...others.keys()].filter((key) => key.startsWith('Coverage/')),
    ROWS_PER_READ,
  )) {
    await concurrently(await platform.table.getMany<Current>(keys.map(currentKey)), 8, async (row) => {
      const key = targetOf((await parseStored(platform, row)).subscriber);
      if (row && /^(Patient|RelatedPerson)\//.test(key))
        note(others, key, others.get(row.pk) === true || row.data.updated >= from);
    });
  }
}

export function keyShares(all: Joined, types: string[]): Share[] {
  return [true, false].flatMap((joined) =>
    [
      ...Map.groupBy(
        all.keys().filter((key) => all.get(key) === joined),
        (key) => splitKey(key)[0],
      ),
    ]
      .filter(([type]) => type !== 'Group' && types.includes(type))
      .flatMap(([type, keys]) => inBatches(keys, KEYS_PER_SHARE).map((some) => ({ type, keys: some, joined }))),
  );
}

/** What the term index lists about these patients. */
export async function* dataShares(
  platform: Platform,
  { types }: RunningExport,
  members: Joined,
  indexed: IndexWait,
): AsyncGenerator<Share> {
  for (const type of types.filter((one) => one !== 'Group' && one !== 'Patient')) {
    await indexed(type);
    yield* (SHARED_TYPES.includes(type) ? sharesOfSharedType : sharesOfType)(platform, type, members);
  }
}

interface Listed {
  key: string;
  patient: string;
}

async function* listedUnder(platform: Platform, type: string, members: string[]): AsyncGenerator<Listed[]> {
  const patients = members.filter((key) => key.startsWith('Patient/'));
  for (const some of inBatches(patients, 400)) {
    const terms = some.map((patient) => patientTerm(type, patient));
    const found = await readIds(storeIndex(platform), terms);
    yield some.flatMap((patient, at) => (found[at] ?? []).map((id) => ({ key: `${type}/${id}`, patient })));
  }
}

async function* sharesOfType(platform: Platform, type: string, members: Joined): AsyncGenerator<Share> {
  for (const joined of [true, false]) {
    const patients = [...members.keys()].filter((key) => members.get(key) === joined);
    const waiting: Listed[] = [];
    const share = (): Share => {
      const some = waiting.splice(0, KEYS_PER_SHARE);
      return { type, keys: some.map(({ key }) => key), patients: some.map(({ patient }) => patient), joined };
    };
    for await (const listed of listedUnder(platform, type, patients)) {
      for (const one of listed) waiting.push(one);
      while (waiting.length >= KEYS_PER_SHARE) yield share();
    }
    if (waiting.length > 0) yield share();
  }
}

/** One that is about several members is listed under each, and must go out once. So all are gathered first. */
async function* sharesOfSharedType(platform: Platform, type: string, members: Joined): AsyncGenerator<Share> {
  const patientsByKey = new Map<string, string[]>();
  for await (const listed of listedUnder(platform, type, [...members.keys()])) {
    for (const { key, patient } of listed) {
      const patients = patientsByKey.get(key) ?? [];
      patients.push(patient);
      patientsByKey.set(key, patients);
    }
  }
  const byJoined = Map.groupBy(patientsByKey, ([, patients]) => patients.some((patient) => members.get(patient)));
  for (const [joined, all] of byJoined) {
    for (const some of inBatches(all, KEYS_PER_SHARE))
      yield { type, keys: some.map(([key]) => key), patients: some.map(([, patients]) => patients), joined };
  }
}
