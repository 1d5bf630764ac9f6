import type { JsonObject } from '../../json/value.ts';
import { upgradeIndex } from '../../migrations/format-1/group-indexes.ts';
import { mayMixRelatives } from '../../migrations/format-2/groups.ts';
import type { Platform } from '../../platform/ports.ts';
import { LONGEST_READ, type RangeReader, readRanges } from '../../platform/ranges.ts';
import { decodeLinks, type EntryLinks, type Link, linksIfPlain, type StoredLinks } from '../people/link.ts';
import { type Merges, mergesFromBytes } from '../people/merges.ts';
import { PackedText } from '../people/packed-text.ts';
import { type Renames, renamesFromBytes } from '../people/renames.ts';
import { type Roster, readRoster } from '../reading/roster.ts';
import { emptyIndex, linksRange, type MemberIndex, ROW_BYTES, rowCount, textRange } from './member-index.ts';
import { hasIndexBlob, indexKey, listsCancelled, rowBytesOf, type Snapshot, textInMemory } from './snapshot.ts';

const NOTHING = Buffer.alloc(0);

/** The members of one snapshot, read in parts. */
export interface RosterView {
  listed: number;
  /** Up to `count` rows of the member index. By default, all of them. */
  rows(first?: number, count?: number): Promise<Buffer>;
  linkBytes: number;
  links: RangeReader;
  /** The ends of the entries that are not listed. See ends.ts. */
  endBytes: number;
  ends: RangeReader;
  /** Its rows have these members under their survivors' names. */
  merges(): Promise<Merges>;
  /** Whether its rows may have contained relatives under one name. See `asWritten`. */
  mayMixRelatives?: boolean;
  updateLink?: MemberIndex['updateLink'];
  /** Its ranges count from the start of the members. */
  text: RangeReader;
}

/** A listed entry, with whom it means. */
export interface ListedEntry extends EntryLinks {
  text: Buffer;
  member: JsonObject;
}

export function inMemory(bytes: Buffer): RangeReader {
  return async ({ start, end }) => bytes.subarray(start, end);
}

/** A reader whose ranges count from `offset`. It asks for no empty range. */
export function startingAt(offset: number, read: RangeReader): RangeReader {
  return async ({ start, end }) => {
    if (end <= start) return NOTHING;
    return read({ start: offset + start, end: offset + end });
  };
}

function rowReader(listed: number, read: RangeReader): RosterView['rows'] {
  return async (first = 0, count = listed) => {
    const end = Math.min(first + count, listed);
    if (end <= first) return NOTHING;
    return read({ start: first * ROW_BYTES, end: end * ROW_BYTES });
  };
}

/** The same view with other rows, which must have been made from those of `asWritten`. */
export function withRows(view: RosterView, rows: RangeReader): RosterView {
  return { ...view, rows: rowReader(view.listed, rows), merges: async () => new Map() };
}

/** The view of a Group whose whole text is at hand. */
export function viewInMemory({ index, members }: Pick<Roster, 'index' | 'members'>, text: Buffer): RosterView {
  const { rows, links, ends = NOTHING } = index;
  const listed = rowCount(rows);
  return {
    listed,
    rows: rowReader(listed, inMemory(rows)),
    linkBytes: links.length,
    links: async (range) => links.read(range),
    endBytes: ends.length,
    ends: inMemory(ends),
    merges: async () => new Map(),
    text: startingAt(members?.start ?? 0, inMemory(text)),
  };
}

/** No snapshot, and a deletion, have no members. */
export async function openView(platform: Platform, snapshot: Snapshot | undefined): Promise<RosterView> {
  const { blobs } = platform;
  if (!snapshot?.blob) return viewInMemory({ index: emptyIndex() }, NOTHING);
  const { blob, members } = snapshot;
  if (!hasIndexBlob(snapshot)) {
    const text = await blobs.read(blob.key);
    const roster = await readRoster(textInMemory(text), { listsCancelled: listsCancelled(snapshot) });
    return viewInMemory(roster, text);
  }

  const key = indexKey(snapshot.stem ?? blob.key);
  const { linkBytes, renameBytes, mergeBytes = 0, endBytes = 0 } = await upgradeIndex(platform, snapshot, key);
  const readIndexBlob: RangeReader = (range) => blobs.read(key, { range });
  const linksStart = rowBytesOf(snapshot);
  const listed = linksStart / ROW_BYTES;
  const mergesStart = linksStart + linkBytes + renameBytes;
  const readMergeBytes = startingAt(mergesStart, readIndexBlob);
  let merges: Promise<Merges> | undefined;
  return {
    listed,
    rows: rowReader(listed, readIndexBlob),
    linkBytes,
    links: startingAt(linksStart, readIndexBlob),
    endBytes,
    ends: startingAt(mergesStart + mergeBytes, readIndexBlob),
    mayMixRelatives: linkBytes > 0 && mayMixRelatives(snapshot),
    merges() {
      merges ??= readMergeBytes({ start: 0, end: mergeBytes }).then(mergesFromBytes);
      return merges;
    },
    text: startingAt(members?.start ?? 0, (range) => blobs.read(blob.key, { range })),
  };
}

export async function readIndex(view: RosterView): Promise<MemberIndex> {
  const links = new PackedText();
  for await (const chunk of linkChunks(view)) links.append(chunk);
  return { rows: await view.rows(), links, merges: await view.merges(), updateLink: view.updateLink };
}

async function* linkChunks({ links, linkBytes }: RosterView): AsyncGenerator<Buffer> {
  for (let start = 0; start < linkBytes; start += LONGEST_READ) {
    yield links({ start, end: Math.min(start + LONGEST_READ, linkBytes) });
  }
}

/** The renames from the names of the version before to this one's. */
export async function readRenames({ blobs }: Platform, snapshot: Snapshot): Promise<Renames> {
  const { people } = snapshot;
  const stem = snapshot.stem ?? snapshot.blob?.key;
  if (!stem || !people?.renameBytes) return new Map();
  const start = rowBytesOf(snapshot) + people.linkBytes;
  const range = { start, end: start + people.renameBytes };
  return renamesFromBytes(await blobs.read(indexKey(stem), { range }));
}

/** Every line of links as it is stored, some at a time. */
export async function* streamLinks(view: RosterView): AsyncGenerator<StoredLinks[]> {
  let unfinishedLine = NOTHING;
  for await (const chunk of linkChunks(view)) {
    const bytes = Buffer.concat([unfinishedLine, chunk]);
    const end = bytes.lastIndexOf('\n') + 1;
    unfinishedLine = bytes.subarray(end);
    const lines = bytes.toString('utf8', 0, end).split('\n').slice(0, -1);
    yield lines.map((line) => JSON.parse(line));
  }
}

/** The links of every entry that has a line of them, some at a time. */
export async function* readStoredLinks(view: RosterView): AsyncGenerator<EntryLinks[]> {
  for await (const lines of streamLinks(view)) yield lines.map(decodeLinks);
}

/** The entries of these rows, in the same order. */
export async function readEntries(view: RosterView, rows: Buffer): Promise<ListedEntry[]> {
  const offsets = Array.from({ length: rowCount(rows) }, (_, row) => row * ROW_BYTES);
  const textRanges = offsets.map((at) => textRange(rows, at));
  const lineRanges = offsets.map((at) => linksRange(rows, at));
  const [texts, lines] = await Promise.all([readRanges(view.text, textRanges), readRanges(view.links, lineRanges)]);
  const merges = await view.merges();
  return texts.map((text, index) => {
    const member: JsonObject = JSON.parse(text.toString());
    const line = lines[index];
    const links = line?.length ? decodeLinks(JSON.parse(line.toString())) : linksIfPlain(member);
    if (!links) throw new Error('The member index has no links for an entry that needs them.');
    return { text, member, entity: underSurvivor(links.entity, merges), others: links.others };
  });
}

function underSurvivor(entity: Link, merges: Merges): Link {
  const survivor = entity.key && merges.get(entity.key);
  return survivor ? { ...entity, key: survivor, formerKey: entity.key } : entity;
}
