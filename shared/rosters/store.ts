import { hash, randomUUID } from 'node:crypto';
import { groupKey } from '../fhir/identity.ts';
import type { Platform } from '../platform/ports.ts';
import { bodyKey } from '../resources/current.ts';
import { inlineIdentifiers } from './identifiers.ts';
import { ROW_BYTES } from './member-index.ts';
import { type Roster, renderGroup } from './roster.ts';
import { termRows, termsOf } from './search-terms.ts';
import { type GroupVersion, indexKey, LARGEST_UNINDEXED, readVersion } from './versions.ts';

/** Writes all that a version needs before it can become current: its text, its index, and its search terms. */
export async function storeRoster(
  platform: Platform,
  id: string,
  roster: Roster,
  next: GroupVersion,
  current: GroupVersion | undefined,
): Promise<GroupVersion> {
  const { size, members, content } = renderGroup(roster, next);
  const key = bodyKey(groupKey(id), randomUUID());
  await platform.blobs.write(key, content);
  const providers = Buffer.from(roster.providers.join('\n'));
  if (size > LARGEST_UNINDEXED) await platform.blobs.write(indexKey(key), Buffer.concat([roster.index, providers]));

  const group = JSON.parse(roster.shell.toString());
  const terms = termsOf(group);
  const termsDigest = hash('sha256', terms.join(), 'base64').slice(0, 22);
  if (termsDigest !== current?.termsDigest) await platform.table.putMany(termRows(id, terms));
  return {
    ...next,
    blob: { key, size },
    members,
    listed: roster.index.length / ROW_BYTES,
    providerBytes: providers.length,
    fingerprint: roster.fingerprint,
    identifiers: inlineIdentifiers(group),
    termsDigest,
  };
}

/** After a write that was refused, or whose answer was lost. */
export async function discardUnlessUsed(
  platform: Platform,
  id: string,
  { version, blob }: GroupVersion,
): Promise<void> {
  if (!blob || (await readVersion(platform.table, id, version))?.blob?.key === blob.key) return;
  await Promise.all([blob.key, indexKey(blob.key)].map((key) => platform.blobs.remove(key)));
}
