import { randomUUID } from 'node:crypto';
import { LF } from '../../json/bytes.ts';
import { BLOBS } from '../../platform/keys.ts';
import type { Platform } from '../../platform/ports.ts';
import { type MemberIndex, nameDigest } from '../members/member-index.ts';
import { type Link, nameOf } from '../people/link.ts';
import { goneLinks, matchNewcomers, presenceIn, type Renames } from '../people/renames.ts';

/**
 * An _absentee_ was in an earlier snapshot, not as `Type/id`, and is in none since. They may come back under another name,
 * so their links are carried from one comparison to the next, in a blob with a line for each.
 */

const CHUNK_LENGTH = 256 * 1024;

/** Two neighbouring snapshots, and the renames from one to the other. */
export interface Neighbours {
  before: MemberIndex;
  after: MemberIndex;
  renames: Renames;
}

export interface Absentees {
  /** The renames of those who are back under another name. */
  returned: Renames;
  /** The blob of those who are absent from the later snapshot. Undefined if there are none. */
  key?: string;
}

/** `key` is the blob of those who are absent from the earlier snapshot. */
export async function followAbsentees(
  { blobs }: Platform,
  key: string | undefined,
  { before, after, renames }: Neighbours,
): Promise<Absentees> {
  const lines = key === undefined ? Buffer.alloc(0) : await blobs.read(key);
  const isListed = lines.length > 0 ? presenceIn(after.rows) : undefined;
  const stillAbsent = (): IteratorObject<Link> => linksIn(lines).filter((link) => !isListed?.(link));

  const returned: Renames = new Map();
  if (lines.length > 0 && after.links.length > 0) {
    const taken = new Set(renames.values());
    for (const [from, to] of matchNewcomers(stillAbsent, before, after, new Map())) {
      if (!taken.has(to)) returned.set(from, to);
    }
  }

  const chunks: Buffer[] = [];
  const seen = new Set<string>();
  let text = '';
  for (const links of [stillAbsent(), goneLinks(before, after)]) {
    for (const link of links) {
      const name = nameDigest(nameOf(link));
      if (link.role || seen.has(name) || renames.has(name) || returned.has(name)) continue;
      seen.add(name);
      text += `${JSON.stringify(link)}\n`;
      if (text.length < CHUNK_LENGTH) continue;
      chunks.push(Buffer.from(text));
      text = '';
    }
  }
  if (text) chunks.push(Buffer.from(text));
  if (chunks.length === 0) return { returned };
  const nextKey = `${BLOBS.results}indexes/${randomUUID()}`;
  await blobs.write(nextKey, Buffer.concat(chunks));
  return { returned, key: nextKey };
}

function* linksIn(lines: Buffer): Generator<Link> {
  for (let start = 0; start < lines.length; ) {
    const end = lines.indexOf(LF, start);
    yield JSON.parse(lines.toString('utf8', start, end));
    start = end + 1;
  }
}
