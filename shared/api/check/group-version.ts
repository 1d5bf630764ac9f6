import type { Platform } from '../../platform/ports.ts';
import { AUDIENCE_ROW_BYTES, audienceDigest, findInAudience } from '../../rosters/grants/audience.ts';
import { audienceKey, readAudience } from '../../rosters/grants/stored-audience.ts';
import { COLUMN, PERSON_END, ROW_BYTES } from '../../rosters/members/member-index.ts';
import {
  hasIndexBlob,
  indexKey,
  listsCancelled,
  rowBytesOf,
  type Snapshot,
  textOfSnapshot,
} from '../../rosters/members/snapshot.ts';
import { openView, readIndex, readStoredLinks, streamLinks } from '../../rosters/members/view.ts';
import { type Roster, readRoster } from '../../rosters/reading/roster.ts';
import type { GroupVersion } from '../../rosters/versions/versions.ts';
import { type Fault, sizeFault } from './files.ts';

export function versionFault(platform: Platform, version: GroupVersion): Promise<Fault | undefined> {
  return snapshotFault(platform, version, (roster, stem) => audienceFault(platform, version, roster, stem));
}

/** Reads a snapshot's text anew, and holds its fingerprint, its member index and any `otherFault` against that. */
export async function snapshotFault(
  platform: Platform,
  snapshot: Snapshot,
  otherFault?: (roster: Roster, stem: string) => Promise<Fault | undefined>,
): Promise<Fault | undefined> {
  const { blob, people } = snapshot;
  if (!blob) return { problem: 'Its row names no file.' };
  const wrongSize = await sizeFault(platform, blob.key, blob.size);
  if (wrongSize) return wrongSize;
  const lookup = { listsCancelled: listsCancelled(snapshot) };
  const roster = await unlessGarbled(readRoster(textOfSnapshot(platform, snapshot), lookup));
  if (!roster || roster.fingerprint !== snapshot.fingerprint)
    return { problem: 'Its text is not as it was written.', file: blob.key };
  // A snapshot with no `people` records no index or audience to check.
  if (!people) return undefined;

  const stem = snapshot.stem ?? blob.key;
  return (await indexFault(platform, snapshot, roster, stem)) ?? otherFault?.(roster, stem);
}

async function indexFault(
  platform: Platform,
  snapshot: Snapshot,
  roster: Roster,
  stem: string,
): Promise<Fault | undefined> {
  if (!hasIndexBlob(snapshot)) return undefined;
  const file = indexKey(stem);
  const { linkBytes = 0, renameBytes = 0, mergeBytes = 0, endBytes = 0 } = snapshot.people ?? {};
  const size = rowBytesOf(snapshot) + linkBytes + renameBytes + mergeBytes + endBytes;
  const wrongSize = await sizeFault(platform, file, size);
  if (wrongSize) return wrongSize;
  if (await unlessGarbled(indexFits(platform, snapshot, roster))) return undefined;
  return { problem: 'Its member index does not fit its text.', file };
}

async function audienceFault(
  platform: Platform,
  version: GroupVersion,
  roster: Roster,
  stem: string,
): Promise<Fault | undefined> {
  // A small audience is in the version's row, and has no file.
  let file: string | undefined;
  if (version.audience?.size !== undefined) {
    file = audienceKey(stem);
    const wrongSize = await sizeFault(platform, file, version.audience.size);
    if (wrongSize) return wrongSize;
  }
  if (await audienceFits(platform, version, roster)) return undefined;
  return { problem: 'Its audience does not fit its members.', file };
}

/** Undefined if what was read makes no sense. An error of the operating system says nothing of that, and is thrown. */
async function unlessGarbled<Result>(reading: Promise<Result>): Promise<Result | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (error instanceof Error && 'syscall' in error) throw error;
    return undefined;
  }
}

/** Whom a link was found to mean cannot be worked out again, so where there are links or merges, only the rest is compared. */
async function indexFits(platform: Platform, snapshot: Snapshot, roster: Roster): Promise<boolean> {
  const view = await openView(platform, snapshot);
  const { rows } = await readIndex(view);
  if (view.linkBytes === 0 && (await view.merges()).size === 0) return rows.equals(roster.index.rows);
  for await (const lines of streamLinks(view)) {
    if (!lines.every(Array.isArray)) return false;
  }
  return isSorted(rows) && textOffsets(rows).equals(textOffsets(roster.index.rows));
}

function isSorted(rows: Buffer): boolean {
  for (let at = ROW_BYTES; at < rows.length; at += ROW_BYTES) {
    const before = at - ROW_BYTES;
    if (rows.compare(rows, at, at + PERSON_END, before, before + PERSON_END) > 0) return false;
  }
  return true;
}

/** Where the rows say that their entries are, in the order of the text. */
function textOffsets(rows: Buffer): Buffer {
  const ranges = new BigUint64Array(rows.length / ROW_BYTES);
  for (let row = 0; row < ranges.length; row++) ranges[row] = rows.readBigUInt64BE(row * ROW_BYTES + COLUMN.text);
  return Buffer.from(ranges.sort().buffer);
}

/** Whether everyone whom the version names is in its audience. */
async function audienceFits(platform: Platform, version: GroupVersion, roster: Roster): Promise<boolean> {
  const stored = await readAudience(platform, version);
  const has = (digest: Buffer): boolean => typeof findInAudience(stored, digest) === 'number';
  if (!version.people?.linkBytes) {
    for (let at = 0; at < roster.audience.length; at += AUDIENCE_ROW_BYTES) {
      if (!has(roster.audience.subarray(at))) return false;
    }
    return true;
  }
  for await (const lines of readStoredLinks(await openView(platform, version))) {
    if (lines.some(({ entity }) => entity.key !== undefined && !has(audienceDigest(entity.key)))) return false;
  }
  return true;
}
