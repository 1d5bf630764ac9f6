import { type ServerMeta, withServerMeta } from '../../fhir/values/meta.ts';
import type { JsonObject } from '../../json/value.ts';
import type { MemberIndex } from '../members/member-index.ts';
import { type Census, countConflict, countUnresolved } from '../people/census.ts';
import type { Finder } from '../people/finder.ts';
import {
  claimOf,
  entityTypesOf,
  type Link,
  type Links,
  linkOf,
  linksOf,
  mayBeRelative,
  openName,
  plainLinks,
} from '../people/link.ts';
import { type Merges, peopleIn, renamesOf } from '../people/merges.ts';
import { Relatives } from '../people/relatives.ts';
import { renamed } from '../people/renames.ts';
import { readContained } from './contained.ts';
import { Entries, parseEntry } from './entries.ts';
import {
  GroupScanner,
  type GroupText,
  gapsIn,
  type Item,
  itemsIn,
  type ListRanges,
  type ScannedGroup,
} from './group-scanner.ts';
import { isListed } from './member.ts';

const KEYS_PER_CHECK = 1000;

/** What is learnt by reading one valid Group. */
export interface Roster extends ScannedGroup {
  text: GroupText;
  index: MemberIndex;
  /** Its rows get their times when it is stored. */
  audience: Buffer;
  fingerprint: string;
  census: Census;
  /** How many entries refer to one Patient and give another's identifier, and so mean neither. */
  doubted: number;
  /** How many entries are of contained people whose identifiers may be a family's. */
  relatives: number;
  bases: string[];
  namespace?: string;
}

/** How to find whom its references mean. By default, nothing is looked up. */
export interface Lookup {
  finder?: Finder;
  bases?: string[];
  /** What was found before, and is to stay. */
  kept?: Kept;
  /** The only keys whose entries' identifiers are compared with the store. Default: all. */
  judged?: Set<string>;
  /** Whether references that `kept` does not settle are to stay open. */
  onlyKept?: boolean;
  /** What the Group's current version knows of them. */
  relativesBefore?(): Promise<Relatives>;
  /** Whether the census is to count a `Type/id` that is not stored. */
  checksKeys?: boolean;
}

export interface Kept {
  /** By `lookupName`. */
  keys: Map<string, string>;
  /** Those that some entry refers to while it gives another Patient's identifier. */
  doubted: Set<string>;
}

/** An entry that the first pass has left for the second. */
interface Postponed {
  item: Item;
  member: JsonObject;
  links: Links;
  isPlain: boolean;
}

/** The same for a reference in every version. A contained person's alias is not, since it depends on who else is there. */
export function lookupName({ types, birthDate, contained, identifiers, alias }: Link): string {
  return JSON.stringify([types, birthDate, contained?.name, identifiers ?? alias]);
}

/** A long Group that has been through `Entries.read` already, a stretch at a time. */
export interface ReadAhead {
  scanned: ScannedGroup;
  entries: number;
  stretches: AsyncIterable<Buffer>;
}

/** One pass is enough if every reference is `Type/id`. Other entries are read again, once the rest of the Group is known. */
export async function readRoster(
  text: GroupText,
  { finder, bases = [], kept, judged, onlyKept, checksKeys, relativesBefore }: Lookup = {},
  ahead?: ReadAhead,
): Promise<Roster> {
  const entries = new Entries();
  const { index, audience, fingerprint, census, unchecked } = entries;
  const doubted: string[] = [];
  let relatives = 0;

  async function checkKeys(least: number): Promise<void> {
    if (unchecked.length < least) return;
    const keys = unchecked.splice(0);
    if (!finder || !checksKeys) return;
    const exist = await finder.exist(keys);
    for (const [at, key] of keys.entries()) if (!exist[at]) countUnresolved(census, { key });
  }

  async function find(links: Link[]): Promise<void> {
    for (const link of kept ? links : []) link.key ??= kept?.keys.get(lookupName(link));
    if (!onlyKept) await finder?.find(links);
  }

  async function judgeClaims(postponed: Postponed[]): Promise<void> {
    const claiming = postponed.flatMap((entry) => {
      const claim = claimOf(entry.member, entry.links);
      return claim && (!judged || judged.has(claim.key)) ? { entry, claim } : [];
    });
    const verdicts = (await finder?.judge(claiming.map(({ claim }) => claim))) ?? [];
    for (const [at, { entry, claim }] of claiming.entries()) {
      if (verdicts[at]) countConflict(census, claim.key);
      if (verdicts[at] !== 'belongs to another') continue;
      // They keep their name, so that they do not seem to leave. With no key, they are nobody in the store.
      entry.links[0] = { alias: claim.key };
      entry.isPlain = false;
      doubted.push(claim.key);
    }
  }

  const scanner = new GroupScanner((bytes, offset, list) => list === 'member' && entries.read({ bytes, offset }));
  for await (const chunk of ahead?.stretches ?? text()) {
    if (ahead) entries.join(chunk);
    else scanner.push(chunk);
    await checkKeys(KEYS_PER_CHECK);
  }
  if (ahead && ahead.entries !== census.entries) throw new Error('Some members of the Group were not read.');
  const scanned = ahead?.scanned ?? scanner.end();
  const group: JsonObject = JSON.parse(scanned.shell.toString());
  const around = {
    entityTypes: entityTypesOf(group),
    bases,
    contained: await readContained(
      text,
      scanned,
      fingerprint,
      (scanned.contained && (await relativesBefore?.())) ?? new Relatives(),
    ),
  };

  for await (const items of itemsIn(text, entries.postponed > 0 ? scanned.members : undefined)) {
    const postponed = items.flatMap((item): Postponed[] => {
      const member = parseEntry(item.bytes);
      const plain = plainLinks(member);
      if (!isListed(member) || (plain && !claimOf(member, plain))) return [];
      return [{ item, member, links: plain ?? linksOf(member, around), isPlain: plain !== undefined }];
    });
    await find(postponed.flatMap(({ links }) => links));
    await judgeClaims(postponed);
    relatives += postponed.filter(({ links }) => mayBeRelative(links[0])).length;
    for (const { item, member, links, isPlain } of postponed) entries.add(item, member, links, isPlain);
    await checkKeys(KEYS_PER_CHECK);
  }
  await checkKeys(1);

  if (group.managingEntity) {
    const manager = linkOf(group.managingEntity, ['Organization'], around);
    await find([manager]);
    if (manager.key) audience.add(['', manager.key]);
    if (manager.key && openName(manager)) index.addLine([{}, manager]);
  }
  // A Group that only describes its members need list none.
  if (census.entries > 0 || (group.actual !== false && group.membership !== 'definitional'))
    census.quantity = group.quantity;

  const { rows, links } = index.finish();
  const merges: Merges = (await finder?.merges.amongDigests(peopleIn(rows))) ?? new Map();
  const isDoubted = new Set(doubted);
  for (const [former, survivor] of merges) if (!isDoubted.has(former)) audience.add([survivor]);
  return {
    ...scanned,
    index: { rows: renamed(rows, renamesOf(merges)), links, merges },
    audience: audience.finish(),
    fingerprint: fingerprint.finish(),
    text,
    census,
    doubted: doubted.length,
    relatives,
    bases,
    namespace: finder?.namespace,
  };
}

/** A Group as it is stored and served. */
export function renderGroup(
  roster: Roster,
  meta: ServerMeta,
): ListRanges & { size: number; content: AsyncIterable<Buffer> } {
  const shell = withServerMeta(roster.shell, meta);
  const gaps = gapsIn(shell, roster);
  const ranges: ListRanges = {};
  let filled = 0;
  for (const { list, at, range } of gaps) {
    const start = at + filled;
    filled += range.end - range.start;
    ranges[list === 'member' ? 'members' : list] = { start, end: at + filled };
  }
  async function* content(): AsyncGenerator<Buffer> {
    for (const [number, { at, range }] of gaps.entries()) {
      yield shell.subarray(gaps[number - 1]?.at ?? 0, at);
      yield* roster.text(range);
    }
    yield shell.subarray(gaps.at(-1)?.at ?? 0);
  }
  return { ...ranges, size: shell.length + filled, content: content() };
}
