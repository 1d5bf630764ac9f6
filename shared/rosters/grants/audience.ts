import { hash } from 'node:crypto';
import { compareRows, DigestRows, searchRows, writeDigest } from '../members/digest-rows.ts';
import type { Links } from '../people/link.ts';
import { PROVIDER_KEY } from '../reading/member.ts';

/**
 * The audience of a Group version is whom it shows to a client of the Group, and since when: its listed entities and its
 * providers, by key. It also has each attribution, so that an export can tell which references are new. In byte order:
 *
 *   0  12  digest of the key, or of the attribution
 *   12  8  the time of the version from which on it has been there without a break
 */
export const AUDIENCE_ROW_BYTES = 20;
const DIGEST_BYTES = 12;

/** An entity with all that its entry refers to. A Group's managing entity counts as one, with no entity. */
export type Attribution = [entity: string, ...references: string[]];

/** An open link means nobody in the store. */
export function attributionOf([entity, ...others]: Links): Attribution {
  return [entity.key ?? '', ...others.map(({ key = '' }) => key)];
}

export function audienceDigest(name: string | Attribution): Buffer {
  return hash('sha256', nameOf(name), 'buffer');
}

const nameOf = (name: string | Attribution): string => (typeof name === 'string' ? name : name.join('\n'));

export class AudienceBuilder {
  readonly rows = new DigestRows(AUDIENCE_ROW_BYTES);
  readonly providers = new Set<string>();

  /** `entity` is the digest of its first key, where that is at hand. */
  add(attribution: Attribution, entity?: string): void {
    this.#add(attribution[0], entity);
    if (attribution.length > 1) this.#add(attribution);
    for (const key of attribution.slice(1)) if (PROVIDER_KEY.test(key)) this.providers.add(key);
  }

  /** The rows, with no times yet. */
  finish(): Buffer {
    for (const key of this.providers) this.#add(key);
    return this.rows.sorted();
  }

  #add(name: string | Attribution, digest = hash('sha256', nameOf(name), 'binary')): void {
    const at = this.rows.append();
    writeDigest(this.rows.bytes, at, digest, DIGEST_BYTES);
  }
}

/** Gives each row its time in the audience before, or else `now`. Returns the latest of the times. */
export function dateAudience(rows: Buffer, before: Buffer, now: number): number {
  let latest = 0;
  for (let at = 0, old = 0; at < rows.length; at += AUDIENCE_ROW_BYTES) {
    while (old < before.length && compareRows(before, old, rows, at, DIGEST_BYTES) < 0) old += AUDIENCE_ROW_BYTES;
    const stayed = old < before.length && compareRows(before, old, rows, at, DIGEST_BYTES) === 0;
    const since = stayed ? before.readDoubleBE(old + DIGEST_BYTES) : now;
    rows.writeDoubleBE(since, at + DIGEST_BYTES);
    latest = Math.max(latest, since);
  }
  return latest;
}

/** The time in the row that has this digest or, if none has, on which side of the rows it would be. */
export function findInAudience(rows: Buffer, digest: Buffer): number | 'before' | 'among' | 'after' {
  const { offset, isFound } = searchRows(rows, AUDIENCE_ROW_BYTES, digest, DIGEST_BYTES);
  if (isFound) return rows.readDoubleBE(offset + DIGEST_BYTES);
  if (offset === 0) return 'before';
  return offset === rows.length ? 'after' : 'among';
}
