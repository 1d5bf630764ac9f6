import { linkedPatients } from '../../fhir/values/patient-link.ts';
import { REPLACED_TERM, replacesTerm } from '../../resources/terms.ts';
import { nameDigest } from '../members/member-index.ts';
import { type Directory, listedIds, readEach } from './directory.ts';
import type { Renames } from './renames.ts';

/**
 * A sender that finds two records to be one person says so in `Patient.link`. Merges lead from the key of each record
 * that has been replaced to that of the one which counts now, its _survivor_.
 */
export type Merges = Map<string, string>;

export function renamesOf(merges: Merges): Renames {
  return new Map(Array.from(merges, ([former, survivor]) => [nameDigest(former), nameDigest(survivor)]));
}

export function mergesToBytes(merges: Merges): Buffer {
  return Buffer.from(merges.size > 0 ? JSON.stringify([...merges]) : '');
}

export function mergesFromBytes(bytes: Buffer): Merges {
  return new Map(bytes.length > 0 ? JSON.parse(bytes.toString()) : []);
}

/** Finds merges, and remembers what it has read. */
export class MergeFinder {
  readonly #directory: Directory;
  /** The keys that may have been replaced, by their digests. */
  #candidates: Promise<Map<string, string>> | undefined;
  /** The one record that replaces each, if there is just one. */
  readonly #successors = new Map<string, string | undefined>();

  constructor(directory: Directory) {
    this.#directory = directory;
  }

  /** False if no record in the store speaks of a merge. */
  async mayHaveAny(): Promise<boolean> {
    return (await this.#readCandidates()).size > 0;
  }

  /** The merges of those whose names have these digests. */
  async amongDigests(digests: Iterable<string>): Promise<Merges> {
    const candidates = await this.#readCandidates();
    if (candidates.size === 0) return new Map();
    const keys = new Set<string>();
    for (const digest of digests) {
      const key = candidates.get(digest);
      if (key) keys.add(key);
    }
    return this.among([...keys]);
  }

  async among(keys: string[]): Promise<Merges> {
    const candidates = await this.#readCandidates();
    const isCandidate = (key: string): boolean => candidates.has(nameDigest(key));
    // A successor may have been replaced in its turn.
    let unread = keys.filter(isCandidate);
    while (unread.length > 0) {
      const successors = await this.#readSuccessors(unread.filter((key) => !this.#successors.has(key)));
      unread = successors.filter(isCandidate);
    }
    const merges: Merges = new Map();
    for (const key of keys) {
      const survivor = this.#survivorOf(key);
      if (survivor !== key) merges.set(key, survivor);
    }
    return merges;
  }

  async areOnePerson(a: string, b: string): Promise<boolean> {
    const merges = await this.among([a, b]);
    return (merges.get(a) ?? a) === (merges.get(b) ?? b);
  }

  /** The keys of all of one person's records. It looks into every merge in the store. */
  async recordsOf(key: string): Promise<string[]> {
    const candidates = await this.#readCandidates();
    const merges = await this.among([...candidates.values()]);
    const survivor = merges.get(key) ?? key;
    return [survivor, ...merges.keys().filter((former) => merges.get(former) === survivor)];
  }

  #readCandidates(): Promise<Map<string, string>> {
    this.#candidates ??= readReplacedKeys(this.#directory);
    return this.#candidates;
  }

  /** Notes which record replaces each of these, and gives the keys of those. Either record of a merge may say it. */
  async #readSuccessors(keys: string[]): Promise<string[]> {
    if (keys.length === 0) return [];
    const directory = this.#directory;
    const replacedBy = await readEach(directory, keys, (patient) => linkedPatients(patient, 'replaced-by'));
    const listed = await listedIds(directory, 'Patient', keys.map(replacesTerm));
    const claimants = listed.map((ids) => ids.map((id) => `Patient/${id}`));
    const claims = await readEach(directory, claimants.flat(), (patient) => linkedPatients(patient, 'replaces'));
    const found: string[] = [];
    for (const [index, key] of keys.entries()) {
      const named = replacedBy.get(key) ?? [];
      const claiming = (claimants[index] ?? []).filter((claimant) => claims.get(claimant)?.includes(key));
      // A survivor may list all that it replaces, also through others. So a record's own word goes first.
      const successors = named.length > 0 ? named : claiming;
      const successor = successors.length === 1 ? successors[0] : undefined;
      this.#successors.set(key, successor);
      if (successor !== undefined) found.push(successor);
    }
    return found;
  }

  /** Records that replace each other in a circle say nothing. */
  #survivorOf(key: string): string {
    const passed = new Set<string>();
    let current = key;
    while (!passed.has(current)) {
      passed.add(current);
      const next = this.#successors.get(current);
      if (next === undefined) return current;
      current = next;
    }
    return key;
  }
}

/** The key of every Patient that some link says has been replaced, by its digest. */
async function readReplacedKeys(directory: Directory): Promise<Map<string, string>> {
  const [ids = []] = await listedIds(directory, 'Patient', [REPLACED_TERM]);
  const keys = ids.map((id) => `Patient/${id}`);
  return new Map(keys.map((key) => [nameDigest(key), key]));
}
