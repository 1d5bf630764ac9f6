import type { ByteRange, Platform } from '../../platform/ports.ts';
import { expectedRow } from '../members/digest-rows.ts';
import { readRoster } from '../reading/roster.ts';
import { type GroupVersion, textOfVersion } from '../versions/versions.ts';
import { AUDIENCE_ROW_BYTES, dateAudience, findInAudience } from './audience.ts';

/** An audience up to this size is kept in its version's row, so a client's many small Groups are one batch of reads. */
const INLINE_BYTES = 64 * AUDIENCE_ROW_BYTES;
const BLOCK_ROWS = 4096;
const BLOCK_BYTES = BLOCK_ROWS * AUDIENCE_ROW_BYTES;

export function audienceKey(blobKey: string): string {
  return `${blobKey}.audience`;
}

/** Dates the audience of a new version against the one before, stores it, and gives what the version keeps of it. */
export async function storeAudience(
  platform: Platform,
  rows: Buffer,
  next: { key: string; updated: number },
  current: GroupVersion | undefined,
): Promise<GroupVersion['audience']> {
  const gained = dateAudience(rows, await readAudience(platform, current), next.updated);
  if (rows.length <= INLINE_BYTES) return { gained, inline: rows.toString('base64') };
  await platform.blobs.write(audienceKey(next.key), rows);
  return { gained, size: rows.length };
}

export async function readAudience(platform: Platform, version: GroupVersion | undefined): Promise<Buffer> {
  return (await openAudience(platform, version)).read();
}

/** The last time at which someone came into the audience. */
export function lastGain({ audience, updated }: GroupVersion): number {
  return audience?.gained ?? updated;
}

/** Looks up since when a digest has been in a version's audience. It reads only the blocks that it needs, each once. */
export async function audienceFinder(
  platform: Platform,
  version: GroupVersion,
): Promise<(digest: Buffer) => Promise<number | undefined>> {
  const { size, read } = await openAudience(platform, version);
  const blocks: Promise<Buffer>[] = [];
  return async (digest) => {
    let block = Math.floor(expectedRow(digest, size / AUDIENCE_ROW_BYTES) / BLOCK_ROWS);
    for (let direction = 0; block >= 0 && block * BLOCK_BYTES < size; block += direction) {
      const rows =
        blocks[block] ?? read({ start: block * BLOCK_BYTES, end: Math.min((block + 1) * BLOCK_BYTES, size) });
      blocks[block] = rows;
      const found = findInAudience(await rows, digest);
      if (typeof found === 'number') return found;
      const step = found === 'before' ? -1 : 1;
      if (found === 'among' || step === -direction) break;
      direction = step;
    }
    return undefined;
  };
}

async function openAudience(
  platform: Platform,
  version: GroupVersion | undefined,
): Promise<{ size: number; read(range?: ByteRange): Promise<Buffer> }> {
  const { blob, audience, stem } = version ?? {};
  if (!version || !blob || audience?.inline !== undefined) {
    const rows = Buffer.from(audience?.inline ?? '', 'base64');
    return { size: rows.length, read: async () => rows };
  }
  const key = audienceKey(stem ?? blob.key);
  const size = audience?.size ?? (await platform.blobs.stat(key))?.size ?? (await addAudience(platform, version, key));
  return { size, read: (range) => platform.blobs.read(key, { range }) };
}

/** A version of format 1 gets its audience on first use. Everyone in it counts as having come with that version. */
async function addAudience(platform: Platform, version: GroupVersion, key: string): Promise<number> {
  const { audience } = await readRoster(textOfVersion(platform, version));
  dateAudience(audience, Buffer.alloc(0), version.updated);
  await platform.blobs.write(key, audience);
  return audience.length;
}
