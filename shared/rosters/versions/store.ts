import { hash, randomUUID } from 'node:crypto';
import { groupKey } from '../../fhir/values/identity.ts';
import type { Platform } from '../../platform/ports.ts';
import { bodyKey, currentKey } from '../../resources/current.ts';
import { noteLooseBlobs } from '../../resources/loose-blobs.ts';
import { audienceKey, storeAudience } from '../grants/stored-audience.ts';
import { ROW_BYTES } from '../members/member-index.ts';
import { hasIndexBlob, indexKey } from '../members/view.ts';
import { mergesToBytes } from '../people/merges.ts';
import { headCount } from '../people/people-diff.ts';
import { type Renames, renamesToBytes } from '../people/renames.ts';
import { inlineIdentifiers } from '../reading/identifiers.ts';
import { type Roster, renderGroup } from '../reading/roster.ts';
import { termRows, termsOf } from './search-terms.ts';
import { type GroupVersion, versionKey } from './versions.ts';

/**
 * Writes all that a version needs before it can become current: its text, its index, its audience and its search terms.
 * For `settle`, see `noteLooseBlobs`.
 */
export async function storeRoster(
  platform: Platform,
  id: string,
  roster: Roster & { renames: Renames },
  next: GroupVersion,
  current: GroupVersion | undefined,
): Promise<{ stored: GroupVersion; settle(): Promise<void> }> {
  const { size, content, ...ranges } = renderGroup(roster, next);
  const key = bodyKey(groupKey(id), randomUUID());
  const settle = await noteLooseBlobs(platform, {
    blobs: [key, indexKey(key), audienceKey(key)],
    // A version gets its own row before the next one is made.
    rows: [currentKey(groupKey(id)), versionKey(id, next.version)],
  });
  await platform.blobs.write(key, content);
  const blob = { key, size };
  const people = await storePeople(platform, roster, { blob, stem: key, now: next.updated }, current);

  const group = JSON.parse(roster.shell.toString());
  const terms = termsOf(group);
  const termsDigest = hash('sha256', terms.join(), 'base64').slice(0, 22);
  if (termsDigest !== current?.termsDigest) await platform.table.putMany(termRows(id, terms));
  const stored = {
    ...next,
    ...ranges,
    ...people,
    blob,
    listed: roster.index.rows.length / ROW_BYTES,
    namespace: roster.namespace,
    fingerprint: roster.fingerprint,
    identifiers: inlineIdentifiers(group),
    termsDigest,
  };
  return { stored, settle };
}

/** Writes the index and the audience under `stem`, and gives what the version keeps of them. */
export async function storePeople(
  platform: Platform,
  { index, renames, audience, census, doubted, relatives, bases }: Roster & { renames: Renames },
  { blob, stem, now }: { blob: GroupVersion['blob']; stem: string; now: number },
  current: GroupVersion | undefined,
): Promise<Pick<GroupVersion, 'people' | 'audience'>> {
  const { rows, links, merges = new Map() } = index;
  const renameBytes = renamesToBytes(renames);
  const mergeBytes = mergesToBytes(merges);
  const people = {
    count: headCount(rows),
    unresolved: census.unresolved,
    doubted: doubted || undefined,
    relatives,
    bases: bases.length > 0 ? bases : undefined,
    linkBytes: links.length,
    renameBytes: renameBytes.length,
    mergeBytes: mergeBytes.length || undefined,
  };
  async function* content(): AsyncGenerator<Buffer> {
    yield rows;
    yield* links.chunks();
    yield renameBytes;
    yield mergeBytes;
  }
  if (hasIndexBlob({ blob, people })) await platform.blobs.write(indexKey(stem), content());
  return { people, audience: await storeAudience(platform, audience, { key: stem, updated: now }, current) };
}
