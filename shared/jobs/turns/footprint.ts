import { hash } from 'node:crypto';
import { splitKey } from '../../fhir/values/identity.ts';
import { MEMBER_TYPES } from '../../resources/terms.ts';

/** Digests of keys, as long as they are few enough for a job's row. */
type Keys = string[] | 'many';

const MAX_KEYS = 32;
/** Two keys with one digest only make a job wait when it need not. */
const DIGEST_LENGTH = 8;

/** What a job writes, as far as another job could read it. It decides which jobs must take turns. */
export interface Footprint {
  patients: Keys;
  groups: Keys;
  /** Whether it writes any resource of a type that a roster can name, Patients included. */
  hasPeople: boolean;
  /** Set where all of it is made from a spreadsheet: the id of that roster, from which its ids are made too. */
  sheet?: string;
}

/** Stands in where a job's footprint is not known. */
export const ANYTHING: Footprint = { patients: 'many', groups: 'many', hasPeople: true };

export function footprintOf(keys: string[]): Footprint {
  const footprint: Footprint = { patients: [], groups: [], hasPeople: false };
  for (const key of keys) addToFootprint(footprint, key);
  return footprint;
}

export function addToFootprint(footprint: Footprint, key: string): void {
  const { type } = splitKey(key);
  if (MEMBER_TYPES.has(type)) footprint.hasPeople = true;
  if (type === 'Patient') footprint.patients = withKey(footprint.patients, key);
  if (type === 'Group') footprint.groups = withKey(footprint.groups, key);
}

function withKey(keys: Keys, key: string): Keys {
  if (keys === 'many') return keys;
  return joinKeys(keys, [digestOf(key)]);
}

function digestOf(key: string): string {
  return hash('sha256', key, 'base64').slice(0, DIGEST_LENGTH);
}

/** False where it has too many Groups to tell. */
export function namesGroup({ groups }: Footprint, key: string): boolean {
  return groups !== 'many' && groups.includes(digestOf(key));
}

function joinKeys(a: Keys, b: Keys): Keys {
  if (a === 'many' || b === 'many' || a.length + b.length > MAX_KEYS) return 'many';
  return [...a, ...b];
}

export function joinFootprints(a: Footprint, b: Footprint): Footprint {
  return {
    patients: joinKeys(a.patients, b.patients),
    groups: joinKeys(a.groups, b.groups),
    hasPeople: a.hasPeople || b.hasPeople,
  };
}

const hasAny = (keys: Keys): boolean => keys === 'many' || keys.length > 0;

function mayShareKey(a: Keys, b: Keys): boolean {
  if (a === 'many' || b === 'many') return hasAny(a) && hasAny(b);
  return a.some((key) => b.includes(key));
}

/**
 * Whether one of two jobs may read what the other writes. A job reads each Patient and each Group that it writes, and a
 * Group's members may be any people at all.
 */
export function overlaps(a: Footprint, b: Footprint): boolean {
  if (a.sheet !== undefined && b.sheet !== undefined) return a.sheet === b.sheet;
  if (hasAny(a.groups) && b.hasPeople) return true;
  if (hasAny(b.groups) && a.hasPeople) return true;
  return mayShareKey(a.patients, b.patients) || mayShareKey(a.groups, b.groups);
}
