import { endianness } from 'node:os';
import { sameValue } from '../../json/value.ts';
import { diffMembers } from '../diff/member-diff.ts';
import { DigestRows, searchRows } from '../members/digest-rows.ts';
import { linksAt, type MemberIndex, nameDigest, PERSON_END, PROVIDER_END, ROW_BYTES } from '../members/member-index.ts';
import { birthDatesDiffer } from './evidence.ts';
import { aliasByName, conflict, type Link, nameOf, openName } from './link.ts';

/**
 * Someone may go by one name in a version and by another in the next: their Patient has arrived, say. A version keeps
 * such renames, from digest to digest, and the index before is compared with it under the new names.
 */
export type Renames = Map<string, string>;

const COLUMNS = [0, PERSON_END, PROVIDER_END];
const SHORT = 8;

/** The links whose names are gone, other than those that were written as `Type/id`. */
export function* goneLinks(before: MemberIndex, after: MemberIndex): Generator<Link> {
  if (before.links.length === 0) return;
  const isThere = presenceIn(after.rows);
  for (const row of diffMembers(before.rows, after.rows))
    if (row.change === 'removed') yield* linksAt(before, row.before).filter((link) => openName(link) && !isThere(link));
}

/** `found` are the renames of those who were open, and have been found since. It gains the others. */
export function matchOpenLinks(before: MemberIndex, after: MemberIndex, found: Renames = new Map()): Renames {
  if (before.links.length === 0 || after.links.length === 0) return found;
  const newcomers = new Newcomers(before, after);
  // Who has claimed each newcomer, unless several have. A claim that needs a correction yields to one that needs none.
  const claims = new Map<string, string | undefined>();
  const claimsWithCorrection = new Map<string, string | undefined>();
  for (const link of newcomers.size > 0 ? goneLinks(before, after) : []) {
    const from = nameDigest(nameOf(link));
    const match = found.has(from) ? undefined : newcomers.matching(link);
    // Two stored resources are two, whatever they share.
    if (!match || (link.key && match.key)) continue;
    const agrees = openName(link) === openName(match) || !conflict(link, match);
    if (!agrees && !mayBeCorrection(link, match)) continue;
    const made = agrees ? claims : claimsWithCorrection;
    const to = nameDigest(nameOf(match));
    made.set(to, !made.has(to) || made.get(to) === from ? from : undefined);
  }
  for (const [to, from] of claimsWithCorrection) if (!claims.has(to)) claims.set(to, from);
  for (const [to, from] of claims) if (from !== undefined) found.set(from, to);
  return found;
}

/** With just the same identifiers, a birth date or a name may have been corrected, though not both. */
function mayBeCorrection(a: Link, b: Link): boolean {
  if (!a.identifiers || !sameValue(a.identifiers, b.identifiers)) return false;
  if (a.birthDate !== undefined && a.birthDate === b.birthDate) return true;
  // A number with no system is seldom a family's.
  if (!birthDatesDiffer(a.birthDate, b.birthDate) && a.identifiers.every(([system]) => system === '')) return true;
  return a.contained?.name !== undefined && a.contained.name === b.contained?.name;
}

/** The links of one index whose names the index before did not have. */
class Newcomers {
  /** Each mark leads to the row of the one who has it, or to nothing if several do. */
  readonly #rows = new Map<string, number | undefined>();
  readonly #index: MemberIndex;
  readonly #isNameSought: boolean;

  constructor(before: MemberIndex, after: MemberIndex) {
    this.#index = after;
    this.#isNameSought = hasGoneByName(before, after);
    const wasThere = presenceIn(before.rows);
    for (const row of diffMembers(before.rows, after.rows)) {
      if (row.change !== 'added') continue;
      for (const link of linksAt(after, row.after)) if (openName(link) && !wasThere(link)) this.#add(link, row.after);
    }
  }

  get size(): number {
    return this.#rows.size;
  }

  /** The one newcomer that a link's marks lead to. A mark that several have counts against any who is not among them. */
  matching(link: Link): Link | undefined {
    const marks = marksSought(link).filter((mark) => this.#rows.has(mark));
    const [match] = marks.flatMap((mark) => this.#holder(mark) ?? []);
    const own = match ? this.#marksOf(match) : [];
    return marks.every((mark) => own.includes(mark)) ? match : undefined;
  }

  #add(link: Link, row: number): void {
    for (const mark of this.#marksOf(link)) {
      if (!this.#rows.has(mark)) this.#rows.set(mark, row);
      else if (nameOf(this.#holder(mark) ?? {}) !== nameOf(link)) this.#rows.set(mark, undefined);
    }
  }

  #holder(mark: string): Link | undefined {
    const row = this.#rows.get(mark);
    return row === undefined ? undefined : linksAt(this.#index, row).find((one) => this.#marksOf(one).includes(mark));
  }

  #marksOf(link: Link): string[] {
    const name = nameAndBirthDate(link);
    const marks = identifierMarks(link);
    if (name && isKnownByName(link)) marks.push(nameDigest(`only ${name}`));
    if (name && this.#isNameSought) marks.push(nameDigest(`any ${name}`));
    return marks;
  }
}

/** What two links must share to be one person. */
function identifierMarks(link: Link): string[] {
  const own = link.identifiers?.filter(([system]) => system).map((one) => JSON.stringify([one])) ?? [];
  const all = link.identifiers ? [JSON.stringify(link.identifiers)] : [];
  return [...new Set([openName(link), ...all, ...own])].map(nameDigest);
}

/** A name and a birth date make one person of two only where one of them had nothing else to be known by. */
function marksSought(link: Link): string[] {
  const name = nameAndBirthDate(link);
  const marks = identifierMarks(link);
  if (name) marks.push(nameDigest(`${isKnownByName(link) ? 'any' : 'only'} ${name}`));
  return marks;
}

const isKnownByName = ({ contained, alias }: Link): boolean => contained !== undefined && alias !== undefined;
const nameAndBirthDate = (link: Link): string | undefined => (link.birthDate ? aliasByName(link) : undefined);

function hasGoneByName(before: MemberIndex, after: MemberIndex): boolean {
  for (const link of goneLinks(before, after)) if (isKnownByName(link)) return true;
  return false;
}

/** Says whether a link's name is in any of these rows. */
export function presenceIn(rows: Buffer): (link: Link) => boolean {
  const hasDigest = digestsIn(rows);
  return (link) => hasDigest(nameDigest(nameOf(link)));
}

/** The same for the digest of a name. */
export function digestsIn(rows: Buffer): (digest: string) => boolean {
  const digests = new BigUint64Array((rows.length / ROW_BYTES) * COLUMNS.length);
  for (let at = 0, next = 0; at < rows.length; at += ROW_BYTES)
    for (const column of COLUMNS) digests[next++] = rows.readBigUInt64BE(at + column);
  const sorted = Buffer.from(digests.sort().buffer);
  if (endianness() === 'LE') sorted.swap64();
  return (digest) => searchRows(sorted, SHORT, Buffer.from(digest, 'binary'), SHORT).isFound;
}

export function renamed(rows: Buffer, renames: Renames): Buffer {
  if (renames.size === 0) return rows;
  const byStart = new Map<string, string>();
  for (const [from, to] of renames) byStart.set(from.slice(0, SHORT), to);
  const result = new DigestRows(ROW_BYTES, Buffer.from(rows));
  for (let at = 0; at < rows.length; at += ROW_BYTES) {
    for (const column of COLUMNS) {
      const to = byStart.get(rows.toString('binary', at + column, at + column + SHORT));
      if (to) result.bytes.write(to, at + column, column === 0 ? PERSON_END : SHORT, 'binary');
    }
  }
  return result.sorted();
}

/** The one after the other. */
export function joinRenames(first: Renames, then: Renames): Renames {
  return new Map([...then, ...Array.from(first, ([from, to]): [string, string] => [from, then.get(to) ?? to])]);
}

export function renamesToBytes(renames: Renames): Buffer {
  return Buffer.from([...renames].flat().join(''), 'binary');
}

export function renamesFromBytes(bytes: Buffer): Renames {
  const digestAt = (at: number): string => bytes.toString('binary', at, at + PERSON_END);
  const renames: Renames = new Map();
  for (let at = 0; at < bytes.length; at += 2 * PERSON_END) renames.set(digestAt(at), digestAt(at + PERSON_END));
  return renames;
}
