import { hash } from 'node:crypto';
import { spanOf } from '../../fhir/values/dates.ts';
import { canonical } from '../../json/canonical.ts';
import { remembering } from '../../json/remember.ts';
import { isObject, type JsonObject, objectsIn, sameValue } from '../../json/value.ts';
import type { ByteRange } from '../../platform/ports.ts';
import { type Link, type Links, nameOf } from '../people/link.ts';
import { PackedText } from '../people/packed-text.ts';
import { CHANGE_TYPE } from '../reading/member.ts';
import { DigestRows, writeDigest } from './digest-rows.ts';

/**
 * A member index has one row for each listed entry of a Group version, in byte order:
 *
 *   0  12  digest of the person, so that their rows lie together
 *   12  8  digest of the provider or, if there are several, the sum of theirs
 *   20  8  the same for the coverage. Up to here is the entry's key.
 *   28  8  digest of the rest of the attribution
 *   36  8  offset and length of the entry's text, from the start of the members
 *   44  8  offset and length of its line of links, if its references are not all `Type/id`
 *   52  4  its last day, or all ones
 */
export const ROW_BYTES = 56;
export const PERSON_END = 12;
export const PROVIDER_END = 20;
export const KEY_END = 28;
export const CONTENT_END = 36;
const LINKS_AT = 44;
export const LAST_DAY_AT = 52;

/** Puts the year 1 after day 0. */
const DAYS_BEFORE_EPOCH = 800_000;

/** A version's rows, and the lines that they point at. */
export interface MemberIndex {
  rows: Buffer;
  links: PackedText;
  /** The rows have these members under their survivors' names. See `Merges`. */
  merges?: Map<string, string>;
  /** Gives a link of an earlier format the name that its row now has. */
  updateLink?(link: Link): Link;
}

/** Those of the row that starts at `at`. Empty where it has no line. */
export function linksAt({ rows, links, updateLink }: MemberIndex, at: number): Link[] {
  const { start, end } = linksRange(rows, at);
  const stored: Link[] = end > start ? JSON.parse(links.read({ start, end }).toString()) : [];
  return updateLink ? stored.map(updateLink) : stored;
}

/** One byte to a character. */
export function nameDigest(name: string): string {
  return hash('sha256', name, 'binary').slice(0, PERSON_END);
}

const providerDigest = remembering(20_000, nameDigest);

function rangeAt(rows: Buffer, at: number): ByteRange {
  const start = rows.readUInt32BE(at);
  return { start, end: start + rows.readUInt32BE(at + 4) };
}

/** Where the text of the entry in the row that starts at `at` is. */
export const textRange = (rows: Buffer, at: number): ByteRange => rangeAt(rows, at + CONTENT_END);
/** Empty where it has no line. */
export const linksRange = (rows: Buffer, at: number): ByteRange => rangeAt(rows, at + LINKS_AT);

/** What an entry says beside its key. Its own id, its change type and any display say nothing. */
function attributionIn(member: JsonObject, links: Links): JsonObject {
  const extension: JsonObject[] = [];
  let next = 1;
  for (const one of objectsIn(member.extension)) {
    const link = one.valueReference ? links[next++] : undefined;
    if (link) extension.push({ ...one, valueReference: link.role ? restOf(one.valueReference) : nameOf(link) });
    else if (one.url !== CHANGE_TYPE) extension.push(one);
  }
  return { ...member, id: undefined, entity: restOf(member.entity), extension };
}

const restOf = (reference: unknown): unknown => (isObject(reference) ? reference.extension : undefined);

/** Most entries end on the day that the one before did. */
let latest = { date: '', day: 2 ** 32 - 1 };

/** As it is written, in its own zone. */
function lastDay({ period }: JsonObject): number {
  const date = isObject(period) && typeof period.end === 'string' ? period.end.slice(0, 10) : '';
  if (date !== latest.date) {
    const end = spanOf(date)?.to;
    latest = { date, day: end === undefined ? 2 ** 32 - 1 : end / 86_400_000 + DAYS_BEFORE_EPOCH };
  }
  return latest.day;
}

export class MemberIndexBuilder {
  readonly rows = new DigestRows(ROW_BYTES);
  readonly #links = new PackedText();
  /** Most entries say beside their key what the one before did. */
  #latest: { attribution: JsonObject; digest: string } | undefined;

  /** `links` are kept unless the entry `isPlain`. */
  add(
    member: JsonObject,
    links: Links,
    isPlain: boolean,
    offset: number,
    length: number,
    person = nameDigest(nameOf(links[0])),
  ): void {
    const at = this.rows.append();
    const rows = this.rows.bytes;
    writeDigest(rows, at, person, PERSON_END);
    writeSum(rows, at + PERSON_END, links, 'provider', providerDigest);
    writeSum(rows, at + PROVIDER_END, links, 'coverage', nameDigest);
    const attribution = attributionIn(member, links);
    if (!this.#latest || !sameValue(attribution, this.#latest.attribution))
      this.#latest = { attribution, digest: nameDigest(canonical(attribution, 'display')) };
    writeDigest(rows, at + KEY_END, this.#latest.digest, CONTENT_END - KEY_END);
    rows.writeUInt32BE(offset, at + CONTENT_END);
    rows.writeUInt32BE(length, at + CONTENT_END + 4);
    rows.writeUInt32BE(lastDay(member), at + LAST_DAY_AT);
    if (isPlain) return;
    const { start, end } = this.addLine(links);
    rows.writeUInt32BE(start, at + LINKS_AT);
    rows.writeUInt32BE(end - start, at + LINKS_AT + 4);
  }

  addLine(links: Links): ByteRange {
    return this.#links.append(`${JSON.stringify(links)}\n`);
  }

  finish(): MemberIndex {
    return { rows: this.rows.sorted(), links: this.#links };
  }
}

export const emptyIndex = (): MemberIndex => ({ rows: Buffer.alloc(0), links: new PackedText() });

function writeSum(rows: Buffer, at: number, links: Links, role: Link['role'], digestOf: typeof nameDigest): void {
  const names = links.filter((link) => link.role === role).map(nameOf);
  if (names[0] !== undefined) writeDigest(rows, at, digestOf(names[0]), 8);
  for (const name of names.length > 1 ? [...new Set(names)].slice(1) : []) {
    const sum = rows.readBigUInt64BE(at) + Buffer.from(digestOf(name), 'binary').readBigUInt64BE();
    rows.writeBigUInt64BE(BigInt.asUintN(64, sum), at);
  }
}
