import { parseExact } from '../../json/canonical.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import { AudienceBuilder, entryKeysOf } from '../grants/audience.ts';
import { MemberIndexBuilder, nameDigest } from '../members/member-index.ts';
import { claimOf, type EntryLinks, linksIfPlain, nameOf } from '../people/link.ts';
import { countUnresolved, type Tally } from '../people/tally.ts';
import { Fingerprint } from './fingerprint.ts';
import type { Item } from './group-scanner.ts';
import { isListed } from './member.ts';
import { packStretch, unpackStretch } from './stretch.ts';

/** An item that is no object counts as an entry that is not listed. `parsed` is what `JSON.parse` gives, if at hand. */
export function parseEntry(bytes: Buffer, parsed?: unknown): JsonObject {
  const value = parseExact(bytes, parsed);
  return isObject(value) ? value : { inactive: true, value };
}

/** What a Group's entries come to, as they are read. Stretches of them can be read apart, and joined in order. */
export class Entries {
  readonly index = new MemberIndexBuilder();
  readonly audience = new AudienceBuilder();
  readonly fingerprint = new Fingerprint();
  readonly tally: Tally = { entries: 0, unresolved: 0, examples: [] };
  /** The entities' keys that were written as `Type/id`, and may be of nothing stored. The caller takes them out. */
  readonly unchecked: string[] = [];
  /** How many listed entries `read` could not add, since they need a lookup. The caller adds those in a second pass. */
  postponed = 0;

  /** `parsed` is the entry as `JSON.parse` gives it. */
  read(item: Item, parsed?: unknown): void {
    const member = parseEntry(item.bytes, parsed);
    this.fingerprint.addMember(member);
    this.tally.entries++;
    if (!isListed(member)) return;
    const links = linksIfPlain(member);
    if (links && !claimOf(member, links)) this.add(item, member, links, true);
    else this.postponed++;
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
      audienceRows: this.audience.rows.sorted(),
    });
  }

  join(packed: Buffer): void {
    const stretch = unpackStretch(packed);
    this.tally.entries += stretch.entries;
    this.postponed += stretch.postponed;
    this.fingerprint.addSum(stretch.fingerprintSum);
    this.index.rows.appendAll(stretch.indexRows);
    this.audience.rows.appendAll(stretch.audienceRows);
    for (const key of stretch.unchecked) this.unchecked.push(key);
    for (const key of stretch.providers) this.audience.providers.add(key);
  }
}
