import { concurrently } from '../platform/concurrently.ts';
import type { ByteRange, Platform } from '../platform/ports.ts';
import { GroupScanner } from './group-scanner.ts';
import type { GroupVersion } from './versions.ts';

/** Entries this close together are fetched in one read, of at most this length. */
const NEAR_BYTES = 32 * 1024;
const LONGEST_READ = 4 * 1024 * 1024;

/** The texts at these ranges of a version's members, in the same order. */
export async function readMemberTexts(
  { blobs }: Platform,
  version: GroupVersion | undefined,
  ranges: ByteRange[],
): Promise<Buffer[]> {
  const { blob, members } = version ?? {};
  if (!blob || !members) return [];
  const reads: (ByteRange & { wanted: [number, ByteRange][] })[] = [];
  for (const [index, range] of [...ranges.entries()].sort(([, a], [, b]) => a.start - b.start)) {
    const last = reads.at(-1);
    if (last && range.start - last.end <= NEAR_BYTES && range.end - last.start <= LONGEST_READ) {
      last.end = range.end;
      last.wanted.push([index, range]);
    } else {
      reads.push({ ...range, wanted: [[index, range]] });
    }
  }
  const texts = new Array<Buffer>(ranges.length);
  await concurrently(reads, 32, async ({ start, end, wanted }) => {
    const bytes = await blobs.read(blob.key, { range: { start: members.start + start, end: members.start + end } });
    for (const [index, range] of wanted)
      texts[index] = Buffer.from(bytes.subarray(range.start - start, range.end - start));
  });
  return texts;
}

/** Every entry of a version, listed or not, in its order and a stretch at a time. */
export async function* streamMembers({ blobs }: Platform, { blob, members }: GroupVersion): AsyncGenerator<Buffer[]> {
  if (!blob || !members) return;
  const found: Buffer[] = [];
  const scanner = new GroupScanner((member) => found.push(member));
  for await (const chunk of blobs.stream(blob.key)) {
    scanner.push(chunk);
    yield found.splice(0);
  }
}
