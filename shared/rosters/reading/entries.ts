import { parseExact } from '../../json/canonical.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import { AudienceBuilder, attributionOf } from '../grants/audience.ts';
import { MemberIndexBuilder, nameDigest } from '../members/member-index.ts';
import { type Census, countUnresolved } from '../people/census.ts';
import { claimOf, type Links, nameOf, plainLinks } from '../people/link.ts';
import { Fingerprint } from './fingerprint.ts';
import type { Item } from './group-scanner.ts';
import { isListed } from './member.ts';

export function parseEntry(bytes: Buffer, plain?: unknown): JsonObject {
  const value = parseExact(bytes, plain);
  return isObject(value) ? value : { inactive: true, value };
}

/** Packed entries are the length of this as JSON, that JSON, their index rows, and their audience rows. */
type Head = [
  entries: number,
  postponed: number,
  sum: number[],
  indexBytes: number,
  unchecked: string[],
  providers: string[],
];

/** What a Group's entries come to, as they are read. Stretches of them can be read apart, and joined in order. */
export class Entries {
  readonly index = new MemberIndexBuilder();
  readonly audience = new AudienceBuilder();
  readonly fingerprint = new Fingerprint();
  readonly census: Census = { entries: 0, unresolved: 0, examples: [] };
  /** The entities' keys that were written as `Type/id`, and may be of nothing stored. For the reader to take. */
  readonly unchecked: string[] = [];
  /** How many have a reference that is not `Type/id`, or one with an identifier to compare, and are yet to be added. */
  postponed = 0;

  /** `plain` is the entry as `JSON.parse` gives it. */
  read(item: Item, plain?: unknown): void {
    const member = parseEntry(item.bytes, plain);
    this.fingerprint.addMember(member);
    this.census.entries++;
    if (!isListed(member)) return;
    const links = plainLinks(member);
    if (links && !claimOf(member, links)) this.add(item, member, links, true);
    else this.postponed++;
  }

  add({ bytes, offset }: Item, member: JsonObject, links: Links, isPlain: boolean): void {
    const entity = links[0];
    const person = nameDigest(nameOf(entity));
    this.index.add(member, links, isPlain, offset, bytes.length, person);
    this.audience.add(attributionOf(links), entity.key ? person : undefined);
    if (entity.contained) return;
    if (!entity.key) countUnresolved(this.census, entity);
    // A job's Groups are made in any order, so one that is a member may be yet to come.
    else if (!entity.types && !entity.key.startsWith('Group/')) this.unchecked.push(entity.key);
  }

  /** All that `read` has gathered, for `join`. */
  pack(): Buffer {
    const { rows } = this.index.finish();
    const head: Head = [
      this.census.entries,
      this.postponed,
      [...this.fingerprint.sum],
      rows.length,
      this.unchecked,
      [...this.audience.providers],
    ];
    const json = Buffer.from(JSON.stringify(head));
    const length = Buffer.alloc(4);
    length.writeUInt32BE(json.length);
    return Buffer.concat([length, json, rows, this.audience.rows.sorted()]);
  }

  join(packed: Buffer): void {
    const rowsAt = 4 + packed.readUInt32BE();
    const [entries, postponed, sum, indexBytes, unchecked, providers]: Head = JSON.parse(
      packed.toString('utf8', 4, rowsAt),
    );
    this.census.entries += entries;
    this.postponed += postponed;
    this.fingerprint.addSum(sum);
    this.index.rows.appendAll(packed.subarray(rowsAt, rowsAt + indexBytes));
    this.audience.rows.appendAll(packed.subarray(rowsAt + indexBytes));
    for (const key of unchecked) this.unchecked.push(key);
    for (const key of providers) this.audience.providers.add(key);
  }
}
