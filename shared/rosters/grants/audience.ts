import { hash } from 'node:crypto';
import { compareRows, DigestRows, searchRows, writeDigest } from '../members/digest-rows.ts';
import type { EntryLinks } from '../people/link.ts';
import { PROVIDER_KEY } from '../reading/member.ts';

/**
 * The audience of a Group version is whom it shows to a client of the Group, and since when: its listed entities and its
 * providers, by key. It also has each entry's keys together, so that an export can tell which references are new. Its rows
 * are sorted in byte order:
 *
 *   0  12  digest of a key, or of an entry's keys
 *   12  8  the time of the version from which on it has been there without a break
 */
export const AUDIENCE_ROW_BYTES = 20;
const DIGEST_BYTES = 12;
const SINCE_AT = DIGEST_BYTES;

/** What a version's row keeps of its audience. It has either `inline` or `size`. */
export interface StoredAudience {
  /** The last time at which the audience gained someone. */
  gained: number;
  /** The rows, in base64. */
  inline?: string;
  /** The size of the blob that has the rows. */
  size?: number;
}

/** The keys that one entry leads to. An open link means nobody in the store, and has an empty key. */
export interface EntryKeys {
  /** Empty for a Group's managing entity, which counts as the reference of an entry with no entity. */
  entity: string;
  references: string[];
}

export function entryKeysOf({ entity, others }: EntryLinks): EntryKeys {
  return { entity: entity.key ?? '', references: others.map(({ key = '' }) => key) };
}

/** What an entry's keys go by in the audience. */
export function audienceName({ entity, references }: EntryKeys): string {
  return references.length === 0 ? entity : `${entity}\n${references.join('\n')}`;
}

/** Takes a key, or an entry's `audienceName`. */
export function audienceDigest(name: string): Buffer {
  return hash('sha256', name, 'buffer');
}

export class AudienceBuilder {
  readonly rows = new DigestRows(AUDIENCE_ROW_BYTES);
  readonly providers = new Set<string>();

  /** A caller who has the digest of the entity's key can give it, which saves a hash. */
  add(keys: EntryKeys, entityDigest?: string): void {
    this.#addRow(keys.entity, entityDigest);
    if (keys.references.length > 0) this.#addRow(audienceName(keys));
    for (const key of keys.references) {
      if (PROVIDER_KEY.test(key)) this.providers.add(key);
    }
  }

  /** The rows, with no times yet. */
  finish(): Buffer {
    for (const key of this.providers) this.#addRow(key);
    return this.rows.sorted();
  }

  #addRow(name: string, digest = hash('sha256', name, 'binary')): void {
    const at = this.rows.append();
    writeDigest(this.rows.bytes, at, digest, DIGEST_BYTES);
  }
}

/** Gives each row the time that it has in the audience before, or else `now`. Returns the latest of the times. */
export function dateAudience(rows: Buffer, before: Buffer, now: number): number {
  let latest = 0;
  let beforeAt = 0;
  for (let at = 0; at < rows.length; at += AUDIENCE_ROW_BYTES) {
    while (beforeAt < before.length && compareRows(before, beforeAt, rows, at, DIGEST_BYTES) < 0) {
      beforeAt += AUDIENCE_ROW_BYTES;
    }
    const wasThere = beforeAt < before.length && compareRows(before, beforeAt, rows, at, DIGEST_BYTES) === 0;
    const since = wasThere ? before.readDoubleBE(beforeAt + SINCE_AT) : now;
    rows.writeDoubleBE(since, at + SINCE_AT);
    latest = Math.max(latest, since);
  }
  return latest;
}

/** The time in the row that has this digest or, if none has, on which side of the rows it would be. */
export function findInAudience(rows: Buffer, digest: Buffer): number | 'before' | 'among' | 'after' {
  const { offset, isFound } = searchRows(rows, AUDIENCE_ROW_BYTES, digest, DIGEST_BYTES);
  if (isFound) return rows.readDoubleBE(offset + SINCE_AT);
  if (offset === 0) return 'before';
  return offset === rows.length ? 'after' : 'among';
}
