import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { firstGivenName } from './evidence.ts';
import { knownByName, type Link } from './link.ts';

/** Notices contained people who have just the same identifiers, and another birth date or another given name. */
export class Relatives {
  /** By a digest of the identifiers, a checksum of the first who had them. There may be a million. */
  readonly #first = new Map<number, number>();
  readonly #shared = new Set<number>();

  add({ identifiers, birthDate, contained }: Link): void {
    if (!identifiers || birthDate?.length !== 'YYYY-MM-DD'.length) return;
    const digest = digestOf(identifiers);
    // V8 keeps a number of 30 bits in the Map itself, with no object of its own.
    const checksum = crc32(`${birthDate} ${firstGivenName(contained?.name)}`) >>> 2;
    const other = this.#first.get(digest);
    if (other === undefined) this.#first.set(digest, checksum);
    else if (other !== checksum) this.#shared.add(digest);
  }

  /** Identifiers that an earlier version has shown to be a family's stay that, also when only one of them is left. */
  addShared(identifiers: Link['identifiers']): void {
    this.#shared.add(digestOf(identifiers));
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
