import { parseExact } from '../../json/canonical.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import { AudienceBuilder, entryKeysOf } from '../grants/audience.ts';
import { DigestRows } from '../members/digest-rows.ts';
import { addEnd, END_BYTES } from '../members/ends.ts';
import { lastDayOf, MemberIndexBuilder, NO_LAST_DAY, nameDigest } from '../members/member-index.ts';
import { claimOf, type EntryLinks, type Link, linksIfPlain, nameOf } from '../people/link.ts';
import { countUnresolved, type Tally } from '../people/tally.ts';
import { Fingerprint } from './fingerprint.ts';
import type { Item } from './group-scanner.ts';
import { isInactive, isListed } from './member.ts';
import { packStretch, unpackStretch } from './stretch.ts';

/** An item that is no object counts as an entry that is not listed. `parsed` is what `JSON.parse` gives, if at hand. */
export function parseEntry(bytes: Buffer, parsed?: unknown): JsonObject {
  const value = parseExact(bytes, parsed);
  return isObject(value) ? value : { inactive: true, value };
}

export function hasEnd(member: JsonObject): boolean {
  return lastDayOf(member) !== NO_LAST_DAY;
}

/** What a Group's entries come to, as they are read. Stretches of them can be read apart, and joined in order. */
export class Entries {
  readonly index = new MemberIndexBuilder();
  readonly ends = new DigestRows(END_BYTES);
  readonly audience = new AudienceBuilder();
  readonly fingerprint = new Fingerprint();
  readonly tally: Tally = { entries: 0, unresolved: 0, examples: [] };
  /** The entities' keys that were written as `Type/id`, and may be of nothing stored. The caller takes them out. */
  readonly unchecked: string[] = [];
  /** How many entries `read` could not add, since they need a lookup. The caller adds those in a second pass. */
  postponed = 0;
  /** Whether a stretch of format 2 was joined. Then these entries are incomplete, and the Group must be read anew. */
  hasOldStretch = false;
  readonly isListed: (member: JsonObject) => boolean;

  /** See `Lookup.listsCancelled`. */
  constructor(listsCancelled = false) {
    this.isListed = listsCancelled ? (member) => !isInactive(member) : isListed;
  }

  /** `parsed` is the entry as `JSON.parse` gives it. */
  read(item: Item, parsed?: unknown): void {
    const member = parseEntry(item.bytes, parsed);
    this.fingerprint.addMember(member);
    this.tally.entries++;
    if (!this.isListed(member)) {
      this.#readUnlisted(member);
      return;
    }
    const links = linksIfPlain(member);
    if (links && !claimOf(member, links)) this.add(item, member, links, true);
    else this.postponed++;
  }

  #readUnlisted(member: JsonObject): void {
    if (!hasEnd(member)) return;
    const links = linksIfPlain(member);
    if (links) this.addUnlisted(member, links.entity);
    else this.postponed++;
  }

  /** Only its end is kept. */
  addUnlisted(member: JsonObject, entity: Link): void {
    addEnd(this.ends, nameDigest(nameOf(entity)), lastDayOf(member));
  }

  add({ bytes, offset }: Item, member: JsonObject, links: EntryLinks, isPlain: boolean): void {
    const { entity } = links;
    const person = nameDigest(nameOf(entity));
    this.index.add(member, links, isPlain, offset, bytes.length, person);
    this.audience.add(entryKeysOf(links), entity.key ? person : undefined);

    if (entity.contained) return;
    if (!entity.key) {
      countUnresolved(this.tally, entity);
      return;
    }
    const wasLookedUp = entity.types !== undefined;
    // A job's Groups are made in any order, so one that is a member may be yet to come.
    if (!wasLookedUp && !entity.key.startsWith('Group/')) this.unchecked.push(entity.key);
  }

  /** All that `read` has gathered, for `join`. */
  pack(): Buffer {
    return packStretch({
      entries: this.tally.entries,
      postponed: this.postponed,
      fingerprintSum: [...this.fingerprint.sum],
      unchecked: this.unchecked,
      providers: [...this.audience.providers],
      indexRows: this.index.finish().rows,
      ends: this.ends.sorted(),
      audienceRows: this.audience.rows.sorted(),
    });
  }

  join(packed: Buffer): void {
    const stretch = unpackStretch(packed);
    this.tally.entries += stretch.entries;
    this.postponed += stretch.postponed;
    this.fingerprint.addSum(stretch.fingerprintSum);
    this.index.rows.appendAll(stretch.indexRows);
    if (stretch.ends) this.ends.appendAll(stretch.ends);
    else this.hasOldStretch = true;
    this.audience.rows.appendAll(stretch.audienceRows);
    for (const key of stretch.unchecked) this.unchecked.push(key);
    for (const key of stretch.providers) this.audience.providers.add(key);
  }
}
