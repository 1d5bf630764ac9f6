import type { JsonObject } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { LONGEST_READ, type RangeReader, readRanges } from '../../platform/ranges.ts';
import { type Links, plainLinks } from '../people/link.ts';
import { type Merges, mergesFromBytes } from '../people/merges.ts';
import { type Renames, renamesFromBytes } from '../people/renames.ts';
import { type Roster, readRoster } from '../reading/roster.ts';
import { type GroupVersion, textOfVersion } from '../versions/versions.ts';
import { emptyIndex, linksRange, type MemberIndex, ROW_BYTES, textRange } from './member-index.ts';

/** A Group up to this size has no index blob unless it has links, renames or merges: working it out again is cheaper. */
const LARGEST_UNINDEXED = 16 * 1024;
const NOTHING = Buffer.alloc(0);

/** One version's members, read in parts. Its index blob has the rows, the lines of links, the renames and the merges. */
export interface RosterView {
  listed: number;
  /** Up to `count` rows of the member index. By default, all of them. */
  rows(first?: number, count?: number): Promise<Buffer>;
  linkBytes: number;
  links: RangeReader;
  /** Its rows have these members under their survivors' names. */
  merges(): Promise<Merges>;
  /** It is of format 1 or 2, and may have contained people. See `asWritten`. */
  mayMixRelatives?: boolean;
  updateLink?: MemberIndex['updateLink'];
  /** From the start of the members. */
  text: RangeReader;
}

/** A listed entry, with whom it means. */
export interface ListedEntry {
  text: Buffer;
  member: JsonObject;
  links: Links;
}

export const indexKey = (stem: string): string => `${stem}.people`;

export function hasIndexBlob({ blob, people }: Pick<GroupVersion, 'blob' | 'people'>): boolean {
  const { linkBytes = 0, renameBytes = 0, mergeBytes = 0 } = people ?? {};
  return (blob?.size ?? 0) > LARGEST_UNINDEXED || linkBytes + renameBytes + mergeBytes > 0;
}

const from =
  (start: number, read: RangeReader): RangeReader =>
  async (range) =>
    range.end > range.start ? read({ start: start + range.start, end: start + range.end }) : NOTHING;
export const inMemory =
  (bytes: Buffer): RangeReader =>
  async ({ start, end }) =>
    bytes.subarray(start, end);

function rowsIn(listed: number, read: RangeReader): RosterView['rows'] {
  return (first = 0, count = listed) =>
    from(0, read)({ start: first * ROW_BYTES, end: Math.min(first + count, listed) * ROW_BYTES });
}

/** The rows must have been made from those of `asWritten`. */
export function withRows(view: RosterView, rows: RangeReader): RosterView {
  return { ...view, rows: rowsIn(view.listed, rows), merges: async () => new Map() };
}

/** The view of a Group whose whole text is at hand. */
export function viewInMemory(
  { index: { rows, links }, members }: Pick<Roster, 'index' | 'members'>,
  text: Buffer,
): RosterView {
  const listed = rows.length / ROW_BYTES;
  return {
    listed,
    rows: rowsIn(listed, inMemory(rows)),
    linkBytes: links.length,
    links: async (range) => links.read(range),
    merges: async () => new Map(),
    text: from(members?.start ?? 0, inMemory(text)),
  };
}

/** No version, and a deletion, have no members. */
export async function openView(platform: Platform, version: GroupVersion | undefined): Promise<RosterView> {
  const { blobs } = platform;
  if (!version?.blob) return viewInMemory({ index: emptyIndex() }, NOTHING);
  const { blob, members, listed = 0, people, stem = blob.key } = version;
  if (!hasIndexBlob(version)) {
    const text = await blobs.read(blob.key);
    return viewInMemory(await readRoster((range) => [text.subarray(range?.start, range?.end)]), text);
  }
  const key = indexKey(stem);
  const read: RangeReader = (range) => blobs.read(key, { range });
  const linkBytes =
    people?.linkBytes ??
    ((await blobs.stat(key))?.size ?? (await addIndex(platform, version, key))) - listed * ROW_BYTES;
  const text = from(members?.start ?? 0, (range) => blobs.read(blob.key, { range }));
  const mergesAt = listed * ROW_BYTES + linkBytes + (people?.renameBytes ?? 0);
  let merges: Promise<Merges> | undefined;
  return {
    listed,
    rows: rowsIn(listed, read),
    linkBytes,
    links: from(listed * ROW_BYTES, read),
    mayMixRelatives: linkBytes > 0 && (!people || (people.relatives === undefined && version.contained !== undefined)),
    merges() {
      merges ??= from(mergesAt, read)({ start: 0, end: people?.mergeBytes ?? 0 }).then(mergesFromBytes);
      return merges;
    },
    text,
  };
}

/** A version of format 1 gets this index on first use. As when it was made, nobody is looked up. Gives its size. */
async function addIndex(platform: Platform, version: GroupVersion, key: string): Promise<number> {
  const { rows, links } = (await readRoster(textOfVersion(platform, version))).index;
  await platform.blobs.write(key, Buffer.concat([rows, ...links.chunks()]));
  return rows.length + links.length;
}

export async function readIndex(view: RosterView): Promise<MemberIndex> {
  const { links } = emptyIndex();
  for await (const chunk of linkChunks(view)) links.append(chunk);
  return { rows: await view.rows(), links, merges: await view.merges(), updateLink: view.updateLink };
}

async function* linkChunks({ links, linkBytes }: RosterView): AsyncGenerator<Buffer> {
  for (let start = 0; start < linkBytes; start += LONGEST_READ)
    yield links({ start, end: Math.min(start + LONGEST_READ, linkBytes) });
}

/** From the names of the version before to this one's. */
export async function readRenames(
  { blobs }: Platform,
  { blob, stem = blob?.key, listed = 0, people }: GroupVersion,
): Promise<Renames> {
  if (!stem || !people?.renameBytes) return new Map();
  const start = listed * ROW_BYTES + people.linkBytes;
  return renamesFromBytes(await blobs.read(indexKey(stem), { range: { start, end: start + people.renameBytes } }));
}

/** Every line of links, a stretch at a time. */
export async function* streamLinks(view: RosterView): AsyncGenerator<Links[]> {
  let rest = NOTHING;
  for await (const chunk of linkChunks(view)) {
    const bytes = Buffer.concat([rest, chunk]);
    const end = bytes.lastIndexOf('\n') + 1;
    rest = bytes.subarray(end);
    yield bytes
      .toString('utf8', 0, end)
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }
}

/** The entries of these rows, in the same order. */
export async function readEntries(view: RosterView, rows: Buffer): Promise<ListedEntry[]> {
  const offsets = Array.from({ length: rows.length / ROW_BYTES }, (_, row) => row * ROW_BYTES);
  const [texts, lines] = await Promise.all([
    readRanges(
      view.text,
      offsets.map((at) => textRange(rows, at)),
    ),
    readRanges(
      view.links,
      offsets.map((at) => linksRange(rows, at)),
    ),
  ]);
  const merges = await view.merges();
  return texts.map((text, at) => {
    const member = JSON.parse(text.toString());
    const links: Links = lines[at]?.length ? JSON.parse(lines[at].toString()) : plainLinks(member);
    const [entity] = links;
    const survivor = entity.key && merges.get(entity.key);
    if (survivor) links[0] = { ...entity, key: survivor, formerKey: entity.key };
    return { text, member, links };
  });
}
