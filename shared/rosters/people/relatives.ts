import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { knownByName, type Link } from './link.ts';

/** Notices contained people who have just the same identifiers and were born on different days. */
export class Relatives {
  /** By a digest of the identifiers. All are small numbers, since there may be a million. */
  readonly #birthDates = new Map<number, number>();
  readonly #shared = new Set<number>();

  add({ identifiers, birthDate }: Link): void {
    if (!identifiers || birthDate?.length !== 'YYYY-MM-DD'.length) return;
    const digest = digestOf(identifiers);
    const born = crc32(birthDate) >>> 2;
    const other = this.#birthDates.get(digest);
    if (other === undefined) this.#birthDates.set(digest, born);
    else if (other !== born) this.#shared.add(digest);
  }

  /** To be called once all have been added. */
  toldApart(link: Link): Link {
    if (this.#shared.size === 0 || !link.identifiers) return link;
    return this.#shared.has(digestOf(link.identifiers)) ? knownByName(link) : link;
  }
}

function digestOf(identifiers: Link['identifiers']): number {
  return hash('sha256', JSON.stringify(identifiers), 'buffer').readUIntBE(0, 6);
}
