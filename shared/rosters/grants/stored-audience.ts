import { upgradeAudience } from '../../migrations/format-1/group-indexes.ts';
import type { ByteRange, Platform } from '../../platform/ports.ts';
import { expectedRow } from '../members/digest-rows.ts';
import type { GroupVersion } from '../versions/versions.ts';
import { AUDIENCE_ROW_BYTES, dateAudience, findInAudience, type StoredAudience } from './audience.ts';

/** An audience up to this size is kept in its version's row, so a client's many small Groups are one batch of reads. */
const INLINE_BYTES = 64 * AUDIENCE_ROW_BYTES;
const BLOCK_ROWS = 4096;
const BLOCK_BYTES = BLOCK_ROWS * AUDIENCE_ROW_BYTES;

interface OpenAudience {
  size: number;
  /** By default, all of it. */
  read(range?: ByteRange): Promise<Buffer>;
}

export function audienceKey(stem: string): string {
  return `${stem}.audience`;
}

/** Dates a new audience against that of the `current` version, stores it, and gives what its version keeps of it. */
export async function storeAudience(
  platform: Platform,
  rows: Buffer,
  { stem, now }: { stem: string; now: number },
  current: GroupVersion | undefined,
): Promise<StoredAudience> {
  const gained = dateAudience(rows, await readAudience(platform, current), now);
  if (rows.length <= INLINE_BYTES) return { gained, inline: rows.toString('base64') };
  await platform.blobs.write(audienceKey(stem), rows);
  return { gained, size: rows.length };
}

export async function readAudience(platform: Platform, version: GroupVersion | undefined): Promise<Buffer> {
  const audience = await openAudience(platform, version);
  return audience.read();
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
  const blockCount = Math.ceil(size / BLOCK_BYTES);
  const blocks: Promise<Buffer>[] = [];

  function readBlock(block: number): Promise<Buffer> {
    const start = block * BLOCK_BYTES;
    blocks[block] ??= read({ start, end: Math.min(start + BLOCK_BYTES, size) });
    return blocks[block];
  }

  return async (digest) => {
    let block = Math.floor(expectedRow(digest, size / AUDIENCE_ROW_BYTES) / BLOCK_ROWS);
    let previousBlock: number | undefined;
    while (block >= 0 && block < blockCount) {
      const found = findInAudience(await readBlock(block), digest);
      if (typeof found === 'number') return found;
      if (found === 'among') return undefined;
      const nextBlock = found === 'before' ? block - 1 : block + 1;
      // Its row would lie between two blocks.
      if (nextBlock === previousBlock) return undefined;
      previousBlock = block;
      block = nextBlock;
    }
    return undefined;
  };
}

async function openAudience(platform: Platform, version: GroupVersion | undefined): Promise<OpenAudience> {
  if (!version?.blob) return audienceInMemory(Buffer.alloc(0));
  const key = audienceKey(version.stem ?? version.blob.key);
  const { inline, size = 0 } = await upgradeAudience(platform, version, key);
  if (inline !== undefined) return audienceInMemory(Buffer.from(inline, 'base64'));
  return { size, read: (range) => platform.blobs.read(key, { range }) };
}

/** An inline audience is less than one block, so any read of it is of all of it. */
function audienceInMemory(rows: Buffer): OpenAudience {
  return { size: rows.length, read: async () => rows };
}
