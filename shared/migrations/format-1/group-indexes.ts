import type { Platform } from '../../platform/ports.ts';
import { dateAudience, type StoredAudience } from '../../rosters/grants/audience.ts';
import { ROW_BYTES } from '../../rosters/members/member-index.ts';
import { type IndexSizes, type Snapshot, textOfSnapshot } from '../../rosters/members/snapshot.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import type { GroupVersion } from '../../rosters/versions/versions.ts';

/**
 * A Group version of format 1 has no `people`, no `audience`, no `changes.people` and no range for `contained`. Its row
 * stays as it is. Its index blob and its audience blob are written on first use, or by `upgradeGroups` if that is sooner.
 */

/** The sizes of the parts of the index blob under `key`, which is written if it is not there. */
export async function upgradeIndex(platform: Platform, snapshot: Snapshot, key: string): Promise<IndexSizes> {
  if (snapshot.people) return snapshot.people;
  const existing = await platform.blobs.stat(key);
  const size = existing?.size ?? (await writeIndex(platform, snapshot, key));
  return { linkBytes: size - (snapshot.listed ?? 0) * ROW_BYTES, renameBytes: 0 };
}

/** As when the version was made, nobody is looked up, and cancelled entries are listed. Gives the blob's size. */
async function writeIndex(platform: Platform, snapshot: Snapshot, key: string): Promise<number> {
  const { index } = await readRoster(textOfSnapshot(platform, snapshot), { listsCancelled: true });
  const bytes = Buffer.concat([index.rows, ...index.links.chunks()]);
  await platform.blobs.write(key, bytes);
  return bytes.length;
}

/** What a version keeps of its audience. If it keeps nothing, the audience is a blob under `key`, written if need be. */
export async function upgradeAudience(platform: Platform, version: GroupVersion, key: string): Promise<StoredAudience> {
  if (version.audience) return version.audience;
  const existing = await platform.blobs.stat(key);
  const size = existing?.size ?? (await writeAudience(platform, version, key));
  return { gained: version.updated, size };
}

/** Everyone in it counts as having come with that version. Gives the blob's size. */
async function writeAudience(platform: Platform, version: GroupVersion, key: string): Promise<number> {
  const { audience } = await readRoster(textOfSnapshot(platform, version), { listsCancelled: true });
  dateAudience(audience, Buffer.alloc(0), version.updated);
  await platform.blobs.write(key, audience);
  return audience.length;
}
