import { hash, randomUUID } from 'node:crypto';
import { groupKey } from '../../fhir/values/identity.ts';
import type { JsonObject } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { bodyKey, currentKey } from '../../resources/current.ts';
import { noteLooseBlobs } from '../../resources/loose-blobs.ts';
import type { Day } from '../calendar/day.ts';
import { audienceKey, storeAudience } from '../grants/stored-audience.ts';
import { rowCount } from '../members/member-index.ts';
import { hasIndexBlob, indexKey, type Snapshot, type SnapshotPeople } from '../members/snapshot.ts';
import { mergesToBytes } from '../people/merges.ts';
import { headCount } from '../people/people-diff.ts';
import { type Renames, renamesToBytes } from '../people/renames.ts';
import { inlineIdentifiers } from '../reading/identifiers.ts';
import type { Roster } from '../reading/roster.ts';
import { renderGroup } from './render.ts';
import { termRows, termsOf } from './search-terms.ts';
import { type GroupVersion, versionKey } from './versions.ts';

/** 128 bits, in base64. */
const TERMS_DIGEST_LENGTH = 22;

/** A version whose blobs are written, and which the Group's row does not point at yet. */
export interface PreparedVersion {
  version: GroupVersion;
  /** To be called once the write of the Group's row has answered. See `noteLooseBlobs`. */
  settle(): Promise<void>;
}

/** Writes all that `next` needs before it can become current: its text, its index, its audience and its search terms. */
export async function prepareVersion(
  platform: Platform,
  id: string,
  { roster, renames }: { roster: Roster; renames: Renames },
  next: GroupVersion,
  current: GroupVersion | undefined,
): Promise<PreparedVersion> {
  const { ranges, size, content } = renderGroup(roster, next);
  const key = bodyKey(groupKey(id), randomUUID());
  const settle = await noteLooseBlobs(platform, {
    blobs: [key, indexKey(key), audienceKey(key)],
    // A version gets its own row before the next one is made.
    rows: [currentKey(groupKey(id)), versionKey(id, next.version)],
  });

  // The snapshot.
  await platform.blobs.write(key, content);
  const blob = { key, size };
  const people = await storeIndex(platform, roster, renames, { blob, stem: key, day: next.asOf });

  // What only a version has.
  const audience = await storeAudience(platform, roster.audience, { stem: key, now: next.updated }, current);
  const group: JsonObject = JSON.parse(roster.shell.toString());
  const termsDigest = await storeTerms(platform, id, group, current);

  const version: GroupVersion = {
    ...next,
    ...ranges,
    people,
    audience,
    blob,
    listed: rowCount(roster.index.rows),
    namespace: roster.namespace,
    fingerprint: roster.fingerprint,
    identifiers: inlineIdentifiers(group),
    termsDigest,
  };
  return { version, settle };
}

/** Writes the index blob under `stem`, if the text in `blob` needs one, and gives what the snapshot keeps of it. */
export async function storeIndex(
  platform: Platform,
  { index, tally, doubted, relatives, bases }: Roster,
  renames: Renames,
  { blob, stem, day }: { blob: Snapshot['blob']; stem: string; day: Day | undefined },
): Promise<SnapshotPeople> {
  const { rows, links, merges = new Map(), ends = Buffer.alloc(0) } = index;
  const renameBytes = renamesToBytes(renames);
  const mergeBytes = mergesToBytes(merges);
  const people: SnapshotPeople = {
    count: headCount(rows, day),
    unresolved: tally.unresolved,
    doubted: doubted || undefined,
    relatives,
    bases: bases.length > 0 ? bases : undefined,
    rowBytes: rows.length,
    linkBytes: links.length,
    renameBytes: renameBytes.length,
    mergeBytes: mergeBytes.length || undefined,
    endBytes: ends.length || undefined,
  };
  async function* content(): AsyncGenerator<Buffer> {
    yield rows;
    yield* links.chunks();
    yield renameBytes;
    yield mergeBytes;
    yield ends;
  }
  if (hasIndexBlob({ blob, people })) await platform.blobs.write(indexKey(stem), content());
  return people;
}

/** Writes the Group's search terms, unless the current version has the same. Gives their digest. */
async function storeTerms(
  { table }: Platform,
  id: string,
  group: JsonObject,
  current: GroupVersion | undefined,
): Promise<string> {
  const terms = termsOf(group);
  const digest = hash('sha256', terms.join(), 'base64').slice(0, TERMS_DIGEST_LENGTH);
  if (digest !== current?.termsDigest) await table.putMany(termRows(id, terms));
  return digest;
}
