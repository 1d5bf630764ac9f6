import type { JsonObject } from '../../json/value.ts';
import { type MemberIndex, peopleIn } from '../members/member-index.ts';
import {
  allLinks,
  type Claim,
  claimOf,
  type EntryLinks,
  entityTypesOf,
  type Link,
  type LinkContext,
  linkOf,
  linksIfPlain,
  linksOf,
  mayBeRelative,
  openName,
} from '../people/link.ts';
import { type Merges, renamesOf } from '../people/merges.ts';
import { Relatives } from '../people/relatives.ts';
import { renamed } from '../people/renames.ts';
import { countConflict, countUnresolved, type Tally } from '../people/tally.ts';
import { readContained } from './contained.ts';
import { Entries, hasEnd, parseEntry } from './entries.ts';
import { GroupScanner, type GroupText, type Item, itemsIn, type ScannedGroup } from './group-scanner.ts';
import { type Lookup, lookupName } from './lookup.ts';

const KEYS_PER_CHECK = 1000;

/** What is learnt by reading one valid Group. */
export interface Roster extends ScannedGroup {
  text: GroupText;
  index: MemberIndex;
  /** Its rows get their times when it is stored. */
  audience: Buffer;
  fingerprint: string;
  tally: Tally;
  /** How many entries refer to one Patient and give another's identifier, and so mean neither. */
  doubted: number;
  /** How many entries are of contained people whose identifiers may be a family's. */
  relatives: number;
  bases: string[];
  namespace?: string;
}

/** A long Group that has been through `Entries.read` already, a stretch at a time. */
export interface ReadAhead {
  scanned: ScannedGroup;
  entries: number;
  stretches: AsyncIterable<Buffer>;
}

/** An entry that the first pass has left for the second. */
interface Postponed {
  item: Item;
  member: JsonObject;
  links: EntryLinks;
  isPlain: boolean;
}

/** One pass is enough if every reference is `Type/id`. Other entries are read again, once the rest of the Group is known. */
export function readRoster(text: GroupText, lookup: Lookup = {}, ahead?: ReadAhead): Promise<Roster> {
  return new RosterReader(text, lookup).read(ahead);
}

class RosterReader {
  readonly #text: GroupText;
  readonly #lookup: Lookup;
  readonly #entries: Entries;
  /** The key of each entry that gives another Patient's identifier. */
  readonly #doubtedKeys: string[] = [];
  #relatives = 0;

  constructor(text: GroupText, lookup: Lookup) {
    this.#text = text;
    this.#lookup = lookup;
    this.#entries = new Entries(lookup.listsCancelled);
  }

  async read(ahead: ReadAhead | undefined): Promise<Roster> {
    const { audience, fingerprint, tally } = this.#entries;
    const scanned = ahead ? await this.#joinStretches(ahead) : await this.#firstPass();
    if (this.#entries.hasOldStretch) return readRoster(this.#text, this.#lookup);
    const group: JsonObject = JSON.parse(scanned.shell.toString());
    fingerprint.addShell(scanned);
    const context = await this.#readContext(scanned, group);
    if (this.#entries.postponed > 0) await this.#secondPass(scanned, context);
    await this.#checkKeys();
    if (group.managingEntity) await this.#addManagingEntity(group.managingEntity, context);

    // A Group that only describes its members need list none.
    const isDescriptive = group.actual === false || group.membership === 'definitional';
    if (tally.entries > 0 || !isDescriptive) tally.quantity = group.quantity;

    const index = await this.#finishIndex();
    return {
      ...scanned,
      index,
      audience: audience.finish(),
      fingerprint: fingerprint.finish(),
      text: this.#text,
      tally,
      doubted: this.#doubtedKeys.length,
      relatives: this.#relatives,
      bases: this.#lookup.bases ?? [],
      namespace: this.#lookup.finder?.namespace,
    };
  }

  async #firstPass(): Promise<ScannedGroup> {
    const scanner = new GroupScanner((bytes, offset, list) => {
      if (list === 'member') this.#entries.read({ bytes, offset });
    });
    for await (const chunk of this.#text()) {
      scanner.push(chunk);
      await this.#checkKeysIfMany();
    }
    return scanner.end();
  }

  /** Takes over a first pass that other tasks have made. */
  async #joinStretches(ahead: ReadAhead): Promise<ScannedGroup> {
    for await (const stretch of ahead.stretches) {
      this.#entries.join(stretch);
      await this.#checkKeysIfMany();
    }
    if (ahead.entries !== this.#entries.tally.entries) throw new Error('Some members of the Group were not read.');
    return ahead.scanned;
  }

  async #readContext(scanned: ScannedGroup, group: JsonObject): Promise<LinkContext> {
    const { bases = [], relativesBefore } = this.#lookup;
    const relatives = scanned.contained && relativesBefore ? await relativesBefore() : new Relatives();
    const contained = await readContained(this.#text, scanned, this.#entries.fingerprint, relatives);
    return { entityTypes: entityTypesOf(group), bases, contained };
  }

  async #secondPass(scanned: ScannedGroup, context: LinkContext): Promise<void> {
    for await (const items of itemsIn(this.#text, scanned.members)) {
      const postponed: Postponed[] = [];
      const unlisted: JsonObject[] = [];
      for (const item of items) {
        const member = parseEntry(item.bytes);
        if (!this.#entries.isListed(member)) {
          unlisted.push(member);
          continue;
        }
        const entry = asPostponed(item, member, context);
        if (entry) postponed.push(entry);
      }
      await this.#addUnlisted(unlisted, context);
      await this.#find(postponed.flatMap(({ links }) => allLinks(links)));
      await this.#checkClaims(postponed);
      for (const { item, member, links, isPlain } of postponed) {
        if (mayBeRelative(links.entity)) this.#relatives++;
        this.#entries.add(item, member, links, isPlain);
      }
      await this.#checkKeysIfMany();
    }
  }

  /** A version keeps no links for these, so they are always looked up. */
  async #addUnlisted(members: JsonObject[], context: LinkContext): Promise<void> {
    const postponed = members
      .filter((member) => hasEnd(member) && !linksIfPlain(member))
      .map((member) => ({ member, entity: linkOf(member.entity, context.entityTypes, context) }));
    if (postponed.length === 0) return;
    await this.#lookup.finder?.find(postponed.map(({ entity }) => entity));
    for (const { member, entity } of postponed) this.#entries.addUnlisted(member, entity);
  }

  async #find(links: Link[]): Promise<void> {
    const { finder, kept, onlyKept } = this.#lookup;
    if (kept) {
      for (const link of links) link.key ??= kept.keys.get(lookupName(link));
    }
    if (!onlyKept) await finder?.find(links);
  }

  /** Compares the identifier that an entry gives beside its reference with the Patient that it refers to. */
  async #checkClaims(postponed: Postponed[]): Promise<void> {
    const { finder, claimsToCheck } = this.#lookup;
    if (!finder) return;
    const claiming: { entry: Postponed; claim: Claim }[] = [];
    for (const entry of postponed) {
      const claim = claimOf(entry.member, entry.links);
      if (!claim) continue;
      if (!claimsToCheck || claimsToCheck.has(claim.key)) claiming.push({ entry, claim });
    }

    const disagreements = await finder.judge(claiming.map(({ claim }) => claim));
    for (const [index, { entry, claim }] of claiming.entries()) {
      const disagreement = disagreements[index];
      if (disagreement) countConflict(this.#entries.tally, claim.key);
      if (disagreement !== 'belongs to another') continue;
      // They keep their name, so that they do not seem to leave. With no key, they are nobody in the store.
      entry.links.entity = { alias: claim.key };
      entry.isPlain = false;
      this.#doubtedKeys.push(claim.key);
    }
  }

  async #checkKeysIfMany(): Promise<void> {
    if (this.#entries.unchecked.length >= KEYS_PER_CHECK) await this.#checkKeys();
  }

  /** Counts as unresolved each `Type/id` read so far that is not stored. */
  async #checkKeys(): Promise<void> {
    const { finder, checksKeys } = this.#lookup;
    const keys = this.#entries.unchecked.splice(0);
    if (!finder || !checksKeys) return;
    const exist = await finder.exist(keys);
    for (const [index, key] of keys.entries()) {
      if (!exist[index]) countUnresolved(this.#entries.tally, { key });
    }
  }

  async #addManagingEntity(reference: unknown, context: LinkContext): Promise<void> {
    const manager = linkOf(reference, ['Organization'], context);
    await this.#find([manager]);
    if (!manager.key) return;
    this.#entries.audience.add({ entity: '', references: [manager.key] });
    const wasLookedUp = openName(manager) !== '';
    if (wasLookedUp) this.#entries.index.addLine({ entity: {}, others: [manager] });
  }

  /** Puts merged members under their survivors' names, and those survivors into the audience. */
  async #finishIndex(): Promise<MemberIndex> {
    const { finder } = this.#lookup;
    const { rows, links } = this.#entries.index.finish();
    const merges: Merges = finder ? await finder.merges.amongDigests(peopleIn(rows)) : new Map();
    const doubted = new Set(this.#doubtedKeys);
    for (const [former, survivor] of merges) {
      if (!doubted.has(former)) this.#entries.audience.add({ entity: survivor, references: [] });
    }
    return { rows: renamed(rows, renamesOf(merges)), links, merges, ends: this.#entries.ends.sorted() };
  }
}

/** Undefined for a listed entry that the first pass has dealt with. */
function asPostponed(item: Item, member: JsonObject, context: LinkContext): Postponed | undefined {
  const links = linksIfPlain(member);
  if (!links) return { item, member, links: linksOf(member, context), isPlain: false };
  return claimOf(member, links) ? { item, member, links, isPlain: true } : undefined;
}
