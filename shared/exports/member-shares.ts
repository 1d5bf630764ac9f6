import { splitKey } from '../fhir/values/identity.ts';
import { SHARED_TYPES } from '../fhir/values/subject.ts';
import type { IndexWait } from '../migrations/term-index.ts';
import { inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { readIds, storeIndex } from '../resources/term-index.ts';
import { patientTerm } from '../resources/terms.ts';
import type { KeyShare } from './request.ts';
import type { Joined } from './roster-keys.ts';

const KEYS_PER_SHARE = 20_000;
const TERMS_PER_READ = 400;

/** Shares out those of these keys that are of one of `types`. A roster has a share of its own, so Groups are left out. */
export function keyShares(all: Joined, types: string[]): KeyShare[] {
  const shares: KeyShare[] = [];
  for (const joined of [true, false]) {
    for (const [type, keysOfType] of Map.groupBy(keysWhere(all, joined), typeOfKey)) {
      if (type === 'Group' || !types.includes(type)) continue;
      for (const keys of inBatches(keysOfType, KEYS_PER_SHARE)) shares.push({ type, keys, joined });
    }
  }
  return shares;
}

function keysWhere(all: Joined, joined: boolean): IteratorObject<string> {
  return all.keys().filter((key) => all.get(key) === joined);
}

function typeOfKey(key: string): string {
  const { type } = splitKey(key);
  return type;
}

/** Shares out what the term index lists about these members. */
export async function* dataShares(
  platform: Platform,
  types: string[],
  members: Joined,
  waitForIndex: IndexWait,
): AsyncGenerator<KeyShare> {
  for (const type of types) {
    if (type === 'Group' || type === 'Patient') continue;
    await waitForIndex(type);
    if (SHARED_TYPES.includes(type)) yield* sharesOfSharedType(platform, type, members);
    else yield* sharesOfType(platform, type, members);
  }
}

/** A resource that the term index lists under a patient. */
interface Match {
  key: string;
  patient: string;
}

async function* matchesOf(platform: Platform, type: string, members: Iterable<string>): AsyncGenerator<Match[]> {
  const allPatients = [...members].filter((key) => key.startsWith('Patient/'));
  for (const patients of inBatches(allPatients, TERMS_PER_READ)) {
    const terms = patients.map((patient) => patientTerm(type, patient));
    const idsOfTerms = await readIds(storeIndex(platform), terms);
    yield patients.flatMap((patient, index) => {
      const ids = idsOfTerms[index] ?? [];
      return ids.map((id) => ({ key: `${type}/${id}`, patient }));
    });
  }
}

async function* sharesOfType(platform: Platform, type: string, members: Joined): AsyncGenerator<KeyShare> {
  for (const joined of [true, false]) {
    const waiting: Match[] = [];
    for await (const matches of matchesOf(platform, type, keysWhere(members, joined))) {
      // There may be too many to pass as arguments.
      for (const match of matches) waiting.push(match);
      while (waiting.length >= KEYS_PER_SHARE) yield shareOfMatches(type, waiting.splice(0, KEYS_PER_SHARE), joined);
    }
    if (waiting.length > 0) yield shareOfMatches(type, waiting, joined);
  }
}

function shareOfMatches(type: string, matches: Match[], joined: boolean): KeyShare {
  return { type, keys: matches.map(({ key }) => key), patients: matches.map(({ patient }) => patient), joined };
}

/** A resource about several members is listed under each, and must go out once. So all are gathered first. */
async function* sharesOfSharedType(platform: Platform, type: string, members: Joined): AsyncGenerator<KeyShare> {
  const patientsByKey = new Map<string, string[]>();
  for await (const matches of matchesOf(platform, type, members.keys())) {
    for (const { key, patient } of matches) {
      const patients = patientsByKey.get(key) ?? [];
      patients.push(patient);
      patientsByKey.set(key, patients);
    }
  }

  const patientsOf = (key: string): string[] => patientsByKey.get(key) ?? [];
  const hasNewMember = (key: string): boolean => patientsOf(key).some((patient) => members.get(patient));
  for (const [joined, allKeys] of Map.groupBy(patientsByKey.keys(), hasNewMember)) {
    for (const keys of inBatches(allKeys, KEYS_PER_SHARE)) yield { type, keys, patients: keys.map(patientsOf), joined };
  }
}
