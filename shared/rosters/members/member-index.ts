import { hash } from 'node:crypto';
import { DATE_LENGTH, spanOf } from '../../fhir/values/dates.ts';
import { canonical } from '../../json/canonical.ts';
import { remembering } from '../../json/remember.ts';
import { isObject, type JsonObject, objectsIn, sameValue } from '../../json/value.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { Day } from '../calendar/day.ts';
import { type EntryLinks, encodeLinks, type Link, nameOf } from '../people/link.ts';
import { PackedText } from '../people/packed-text.ts';
import { CHANGE_TYPE } from '../reading/member.ts';
import { compareRows, DigestRows, writeDigest } from './digest-rows.ts';

/**
 * A member index has one row for each listed entry, sorted in byte order. A million rows are one Buffer, so a row is
 * known by the offset at which it starts, `at`. These are the offsets of its columns.
 */
export const COLUMN = {
  /** 12 bytes: a digest of the person, so that their rows lie together. */
  person: 0,
  /** 8 bytes: a digest of the provider or, with several or with a practice, the sum of theirs. */
  provider: 12,
  /** 8 bytes: the same for the coverage. The first three columns are the entry's _key_. */
  coverage: 20,
  /** 8 bytes: a digest of all else that the entry says. */
  details: 28,
  /** 4 + 4 bytes: the offset and length of the entry's text, from the start of the members. */
  text: 36,
  /** 4 + 4 bytes: the offset and length of its line of links, if its references are not all `Type/id`. */
  links: 44,
  /** 4 bytes: the `dayNumber` of the day after the entry's last, or `NO_LAST_DAY`. */
  lastDay: 52,
} as const;
export const ROW_BYTES = 56;
/** The length of every digest in a row but the person's. */
export const SHORT_DIGEST_BYTES = 8;

/** How much of a row is compared to tell that two are of the same person, have the same key, or say the same. */
export const PERSON_END = COLUMN.provider;
export const KEY_END = COLUMN.details;
export const CONTENT_END = COLUMN.text;

export const NO_LAST_DAY = 2 ** 32 - 1;
/** Puts the year 1 after day 0. */
const DAYS_BEFORE_EPOCH = 800_000;
const DAY_MS = 86_400_000;

/** A snapshot's rows, and the lines of links that they point at. */
export interface MemberIndex {
  rows: Buffer;
  links: PackedText;
  /** The ends of the entries that are not listed. Set only where the Group's text has been read. See ends.ts. */
  ends?: Buffer;
  /** The rows have these members under their survivors' names. See `Merges`. */
  merges?: Map<string, string>;
  /** Set where rows have been renamed in memory. It gives a stored link the name that its row has. */
  updateLink?(link: Link): Link;
}

export function emptyIndex(): MemberIndex {
  return { rows: Buffer.alloc(0), links: new PackedText() };
}

/** The digest of a link's name, with one byte to a character. */
export function nameDigest(name: string): string {
  return hash('sha256', name, 'binary').slice(0, PERSON_END);
}

export function rowCount(rows: Buffer): number {
  return rows.length / ROW_BYTES;
}

export function rowAt(rows: Buffer, at: number): Buffer {
  return rows.subarray(at, at + ROW_BYTES);
}

/** Puts rows back in order after some were renamed. */
export function sortRows(rows: Buffer): Buffer {
  return new DigestRows(ROW_BYTES, rows).sorted();
}

export function personAt(rows: Buffer, at: number): string {
  return rows.toString('binary', at, at + PERSON_END);
}

export function setPerson(rows: Buffer, at: number, digest: string): void {
  writeDigest(rows, at, digest, PERSON_END);
}

/** The digest of the person in each row. */
export function* peopleIn(rows: Buffer): Generator<string> {
  for (let at = 0; at < rows.length; at += ROW_BYTES) yield personAt(rows, at);
}

/** Orders two rows by their person alone. */
export function comparePeople(a: Buffer, atA: number, b: Buffer, atB: number): number {
  return compareRows(a, atA, b, atB, PERSON_END);
}

/** For a walk over two indexes: orders their next rows by their first `bytes` bytes. An index that has ended goes last. */
export function compareNextRows(a: Buffer, atA: number, b: Buffer, atB: number, bytes: number): number {
  if (atA >= a.length) return 1;
  if (atB >= b.length) return -1;
  return compareRows(a, atA, b, atB, bytes);
}

/** The offset just past the rows, from `at` on, that all start with the same `bytes` bytes. */
export function endOfRun(rows: Buffer, at: number, bytes: number): number {
  let end = at + ROW_BYTES;
  while (end < rows.length && compareRows(rows, end, rows, at, bytes) === 0) end += ROW_BYTES;
  return end;
}

export function providersAt(rows: Buffer, at: number): bigint {
  return rows.readBigUInt64BE(at + COLUMN.provider);
}

export function lastDayAt(rows: Buffer, at: number): number {
  return rows.readUInt32BE(at + COLUMN.lastDay);
}

/** An entry has not ended before a day if `lastDayAt` is greater than this. With no day, no entry has ended. */
export function dayNumber(day: Day | undefined): number {
  if (day === undefined) return 0;
  return Date.parse(day) / DAY_MS + DAYS_BEFORE_EPOCH;
}

/** Where the text of a row's entry is. */
export function textRange(rows: Buffer, at: number): ByteRange {
  return readRange(rows, at + COLUMN.text);
}

/** Where a row's line of links is. The range is empty if it has none. */
export function linksRange(rows: Buffer, at: number): ByteRange {
  return readRange(rows, at + COLUMN.links);
}

/** All the links in a row's line, or none if it has no line. */
export function linksAt({ rows, links, updateLink }: MemberIndex, at: number): Link[] {
  const range = linksRange(rows, at);
  if (range.end === range.start) return [];
  const stored: Link[] = JSON.parse(links.read(range).toString());
  return updateLink ? stored.map(updateLink) : stored;
}

/** Undefined if the row has no line of links. */
export function entityLinkAt(index: MemberIndex, at: number): Link | undefined {
  const [entity] = linksAt(index, at);
  return entity;
}

function readRange(rows: Buffer, at: number): ByteRange {
  const start = rows.readUInt32BE(at);
  const length = rows.readUInt32BE(at + 4);
  return { start, end: start + length };
}

function writeRange(rows: Buffer, at: number, start: number, length: number): void {
  rows.writeUInt32BE(start, at);
  rows.writeUInt32BE(length, at + 4);
}

/** A roster names the same few providers again and again. */
const providerDigest = remembering(20_000, nameDigest);

export class MemberIndexBuilder {
  readonly rows = new DigestRows(ROW_BYTES);
  readonly #links = new PackedText();
  /** Most entries have the details that the one before had. */
  #previous: { details: JsonObject; digest: string } | undefined;

  /** Adds the row of an entry whose text is at `offset`. Its `links` are kept unless the entry `isPlain`. */
  add(
    member: JsonObject,
    links: EntryLinks,
    isPlain: boolean,
    offset: number,
    length: number,
    person = nameDigest(nameOf(links.entity)),
  ): void {
    const at = this.rows.append();
    const rows = this.rows.bytes;
    setPerson(rows, at, person);
    writeSum(rows, at + COLUMN.provider, namesInRoles(links, PROVIDER_ROLES), providerDigest);
    writeSum(rows, at + COLUMN.coverage, namesInRoles(links, COVERAGE_ROLES), nameDigest);
    writeDigest(rows, at + COLUMN.details, this.#digestOf(detailsOf(member, links)), SHORT_DIGEST_BYTES);
    writeRange(rows, at + COLUMN.text, offset, length);
    rows.writeUInt32BE(lastDayOf(member), at + COLUMN.lastDay);
    if (isPlain) return;
    const line = this.addLine(links);
    writeRange(rows, at + COLUMN.links, line.start, line.end - line.start);
  }

  addLine(links: EntryLinks): ByteRange {
    return this.#links.append(`${JSON.stringify(encodeLinks(links))}\n`);
  }

  finish(): MemberIndex {
    return { rows: this.rows.sorted(), links: this.#links };
  }

  #digestOf(details: JsonObject): string {
    if (!this.#previous || !sameValue(details, this.#previous.details)) {
      this.#previous = { details, digest: nameDigest(canonical(details, 'display')) };
    }
    return this.#previous.digest;
  }
}

const PROVIDER_ROLES: Link['role'][] = ['provider', 'practice'];
const COVERAGE_ROLES: Link['role'][] = ['coverage'];

function namesInRoles({ others }: EntryLinks, roles: Link['role'][]): string[] {
  return others.filter((link) => roles.includes(link.role)).map(nameOf);
}

/** Writes the sum of the digests of the distinct names, so that their order does not count. */
function writeSum(rows: Buffer, at: number, names: string[], digestOf: (name: string) => string): void {
  const first = names[0];
  if (first === undefined) return;
  // Nearly every entry has just one, which needs no BigInt.
  if (names.length === 1) {
    writeDigest(rows, at, digestOf(first), SHORT_DIGEST_BYTES);
    return;
  }
  let sum = 0n;
  for (const name of new Set(names)) sum += Buffer.from(digestOf(name), 'binary').readBigUInt64BE();
  rows.writeBigUInt64BE(BigInt.asUintN(64, sum), at);
}

/** What an entry says beside its key. Its own id, its change type and any display say nothing. */
function detailsOf(member: JsonObject, { others }: EntryLinks): JsonObject {
  const extension: JsonObject[] = [];
  let nextLink = 0;
  for (const one of objectsIn(member.extension)) {
    const link = one.valueReference ? others[nextLink] : undefined;
    if (link) {
      nextLink++;
      // A provider or a coverage is in the key already.
      const valueReference = link.role ? extensionsOf(one.valueReference) : nameOf(link);
      extension.push({ ...one, valueReference });
    } else if (one.url !== CHANGE_TYPE) {
      extension.push(one);
    }
  }
  return { ...member, id: undefined, entity: extensionsOf(member.entity), extension };
}

function extensionsOf(reference: unknown): unknown {
  return isObject(reference) ? reference.extension : undefined;
}

/** Most entries end on the day that the one before did. */
let previousEnd = { date: '', day: NO_LAST_DAY };

/** The `dayNumber` of an entry's first day as it is written, in its own zone. Undefined if it gives no start. */
export function firstDayOf({ period }: JsonObject): number | undefined {
  if (!isObject(period) || typeof period.start !== 'string') return undefined;
  const span = spanOf(period.start.slice(0, DATE_LENGTH));
  return span && span.from / DAY_MS + DAYS_BEFORE_EPOCH;
}

/** What `COLUMN.lastDay` has for an entry. It goes by the day as it is written, in its own zone. */
export function lastDayOf({ period }: JsonObject): number {
  const date = isObject(period) && typeof period.end === 'string' ? period.end.slice(0, DATE_LENGTH) : '';
  if (date !== previousEnd.date) {
    const span = spanOf(date);
    previousEnd = { date, day: span ? span.to / DAY_MS + DAYS_BEFORE_EPOCH : NO_LAST_DAY };
  }
  return previousEnd.day;
}
