import { endianness } from 'node:os';
import { sameValue } from '../../json/value.ts';
import { diffMembers } from '../diff/member-diff.ts';
import { searchRows } from '../members/digest-rows.ts';
import {
  COLUMN,
  linksAt,
  type MemberIndex,
  nameDigest,
  PERSON_END,
  ROW_BYTES,
  rowCount,
  SHORT_DIGEST_BYTES,
  sortRows,
} from '../members/member-index.ts';
import { birthDatesDiffer } from './evidence.ts';
import { aliasByName, conflict, type Link, nameOf, openName } from './link.ts';

/**
 * Someone may go by one name in a version and by another in the next: their Patient has arrived, say. A version keeps
 * such renames, from digest to digest, and the index before is compared with it under the new names.
 */
export type Renames = Map<string, string>;

/** The columns of a row that hold the digest of a name. */
const NAME_COLUMNS = [COLUMN.person, COLUMN.provider, COLUMN.coverage];

/** The links whose names are gone, other than those that were written as `Type/id`. */
export function* goneLinks(before: MemberIndex, after: MemberIndex): Generator<Link> {
  if (before.links.length === 0) return;
  const isThere = presenceIn(after.rows);
  for (const row of diffMembers(before.rows, after.rows)) {
    if (row.change !== 'removed') continue;
    yield* linksAt(before, row.before).filter((link) => openName(link) && !isThere(link));
  }
}

/** For each newcomer, the one gone name that matches it, or undefined if several do. All names are digests. */
type Matches = Map<string, string | undefined>;

/**
 * Pairs names that are gone with names that are new, by what their links have in common. `found` has the renames of those
 * who were open and have been found since. It gains the pairs, and is returned.
 */
export function matchOpenLinks(before: MemberIndex, after: MemberIndex, found: Renames = new Map()): Renames {
  if (before.links.length === 0 || after.links.length === 0) return found;
  return matchNewcomers(() => goneLinks(before, after), before, after, found);
}

/** Gives the same links each time that it is called. */
export type GoneLinks = () => Iterable<Link>;

/** As `matchOpenLinks`, for links that may have gone earlier than `before`. */
export function matchNewcomers(gone: GoneLinks, before: MemberIndex, after: MemberIndex, found: Renames): Renames {
  const newcomers = new Newcomers(before, after, hasAnyByName(gone()));
  if (newcomers.size === 0) return found;

  const matches: Matches = new Map();
  const matchesWithCorrection: Matches = new Map();
  for (const link of gone()) {
    const from = nameDigest(nameOf(link));
    if (found.has(from)) continue;
    const newcomer = newcomers.matching(link);
    if (!newcomer) continue;
    // Two stored resources are two, whatever they share.
    if (link.key && newcomer.key) continue;
    const to = nameDigest(nameOf(newcomer));
    const agrees = openName(link) === openName(newcomer) || !conflict(link, newcomer);
    if (agrees) addMatch(matches, from, to);
    else if (mayBeCorrection(link, newcomer)) addMatch(matchesWithCorrection, from, to);
  }

  // A match that needs a correction yields to one that needs none.
  for (const [to, from] of matchesWithCorrection) {
    if (!matches.has(to)) matches.set(to, from);
  }
  for (const [to, from] of matches) {
    if (from !== undefined) found.set(from, to);
  }
  return found;
}

function addMatch(matches: Matches, from: string, to: string): void {
  const hasRival = matches.has(to) && matches.get(to) !== from;
  matches.set(to, hasRival ? undefined : from);
}

/** With just the same identifiers, a birth date or a name may have been corrected, though not both. */
function mayBeCorrection(a: Link, b: Link): boolean {
  if (!a.identifiers || !sameValue(a.identifiers, b.identifiers)) return false;
  if (a.birthDate !== undefined && a.birthDate === b.birthDate) return true;
  // A number with no system is seldom a family's.
  if (!birthDatesDiffer(a.birthDate, b.birthDate) && a.identifiers.every(([system]) => system === '')) return true;
  return a.contained?.name !== undefined && a.contained.name === b.contained?.name;
}

/**
 * The links of one index whose names the index before did not have. They are found by their _marks_: digests of what two
 * links may have in common, such as an identifier, or a name with a birth date.
 */
class Newcomers {
  /** Each mark leads to the row of the one who has it, or to nothing if several do. */
  readonly #rows = new Map<string, number | undefined>();
  readonly #index: MemberIndex;
  /** Whether someone is gone who had only a name to be known by. If not, most newcomers need no mark for their name. */
  readonly #isNameSought: boolean;

  constructor(before: MemberIndex, after: MemberIndex, isNameSought: boolean) {
    this.#index = after;
    this.#isNameSought = isNameSought;
    const wasThere = presenceIn(before.rows);
    for (const row of diffMembers(before.rows, after.rows)) {
      if (row.change !== 'added') continue;
      for (const link of linksAt(after, row.after)) {
        if (openName(link) && !wasThere(link)) this.#add(link, row.after);
      }
    }
  }

  get size(): number {
    return this.#rows.size;
  }

  /** The one newcomer that a link's marks lead to. A mark that several have counts against any who is not among them. */
  matching(link: Link): Link | undefined {
    const marks = marksSought(link).filter((mark) => this.#rows.has(mark));
    const [match] = marks.flatMap((mark) => this.#holder(mark) ?? []);
    if (!match) return undefined;
    const own = this.#marksOf(match);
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
    if (row === undefined) return undefined;
    return linksAt(this.#index, row).find((one) => this.#marksOf(one).includes(mark));
  }

  #marksOf(link: Link): string[] {
    const name = nameAndBirthDate(link);
    const marks = identifierMarks(link);
    if (name && isKnownByName(link)) marks.push(markOfNameOnly(name));
    if (name && this.#isNameSought) marks.push(markOfAnyName(name));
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
  if (name) marks.push(isKnownByName(link) ? markOfAnyName(name) : markOfNameOnly(name));
  return marks;
}

/** The mark of a newcomer who has this name and nothing else to be known by. */
function markOfNameOnly(name: string): string {
  return nameDigest(`only ${name}`);
}

/** The mark of any newcomer who has this name. */
function markOfAnyName(name: string): string {
  return nameDigest(`any ${name}`);
}

function isKnownByName({ contained, alias }: Link): boolean {
  return contained !== undefined && alias !== undefined;
}

function nameAndBirthDate(link: Link): string | undefined {
  return link.birthDate ? aliasByName(link) : undefined;
}

function hasAnyByName(links: Iterable<Link>): boolean {
  for (const link of links) {
    if (isKnownByName(link)) return true;
  }
  return false;
}

/** Says whether a link's name is in any of these rows. */
export function presenceIn(rows: Buffer): (link: Link) => boolean {
  const hasDigest = digestsIn(rows);
  return (link) => hasDigest(nameDigest(nameOf(link)));
}

/** Says whether the digest of a name is in any of these rows. */
export function digestsIn(rows: Buffer): (digest: string) => boolean {
  const digests = new BigUint64Array(rowCount(rows) * NAME_COLUMNS.length);
  let count = 0;
  for (let at = 0; at < rows.length; at += ROW_BYTES) {
    for (const column of NAME_COLUMNS) {
      digests[count] = rows.readBigUInt64BE(at + column);
      count++;
    }
  }
  // They are sorted as numbers, since `DigestRows` is slow where many are equal, as providers are.
  const sorted = Buffer.from(digests.sort().buffer);
  if (endianness() === 'LE') sorted.swap64();
  return (digest) => searchRows(sorted, SHORT_DIGEST_BYTES, Buffer.from(digest, 'binary'), SHORT_DIGEST_BYTES).isFound;
}

/** The rows with each person, provider and coverage under their new name, and sorted again. */
export function renamed(rows: Buffer, renames: Renames): Buffer {
  if (renames.size === 0) return rows;
  const byShortDigest = new Map<string, string>();
  for (const [from, to] of renames) byShortDigest.set(from.slice(0, SHORT_DIGEST_BYTES), to);

  const result = Buffer.from(rows);
  for (let at = 0; at < rows.length; at += ROW_BYTES) {
    for (const column of NAME_COLUMNS) {
      const start = at + column;
      const to = byShortDigest.get(rows.toString('binary', start, start + SHORT_DIGEST_BYTES));
      if (!to) continue;
      const length = column === COLUMN.person ? PERSON_END : SHORT_DIGEST_BYTES;
      result.write(to, start, length, 'binary');
    }
  }
  return sortRows(result);
}

/** The renames that do what `first` and then `second` do. */
export function joinRenames(first: Renames, second: Renames): Renames {
  const joined = new Map(second);
  for (const [from, to] of first) joined.set(from, second.get(to) ?? to);
  return joined;
}

/** Each rename is stored as two digests of a person: the old name's, and the new one's. */
export function renamesToBytes(renames: Renames): Buffer {
  const pairs = Array.from(renames, ([from, to]) => from + to);
  return Buffer.from(pairs.join(''), 'binary');
}

export function renamesFromBytes(bytes: Buffer): Renames {
  const digestAt = (at: number): string => bytes.toString('binary', at, at + PERSON_END);
  const renames: Renames = new Map();
  for (let at = 0; at < bytes.length; at += 2 * PERSON_END) renames.set(digestAt(at), digestAt(at + PERSON_END));
  return renames;
}
