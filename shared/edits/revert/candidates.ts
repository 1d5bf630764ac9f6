import { DigestRows, searchRows, writeDigest } from '../../rosters/members/digest-rows.ts';
import { nameDigest, PERSON_END } from '../../rosters/members/member-index.ts';

/** A row is the digest of a key, and a byte that is set once the key has been struck off. */
const ROW_BYTES = PERSON_END + 1;
const STRUCK_AT = PERSON_END;

/** The keys that a revert may have to delete. Millions of them are one Buffer. */
export class Candidates {
  rows: Buffer;
  /** How many have not been struck off. */
  size = 0;

  constructor(rows: Buffer = Buffer.alloc(0)) {
    this.rows = rows;
    for (let at = 0; at < rows.length; at += ROW_BYTES) {
      if (!rows[at + STRUCK_AT]) this.size++;
    }
  }

  /** All must be added before any is struck off. */
  async add(batches: AsyncIterable<string[]>): Promise<void> {
    const all = new DigestRows(ROW_BYTES);
    all.appendAll(this.rows);
    for await (const keys of batches) {
      for (const key of keys) {
        const at = all.append();
        writeDigest(all.bytes, at, nameDigest(key), PERSON_END);
      }
    }
    this.rows = all.sorted();
    this.size = this.rows.length / ROW_BYTES;
  }

  /** Strikes a key off. False if it was no candidate, or is none any more. */
  strike(key: string): boolean {
    return this.#strikeDigest(Buffer.from(nameDigest(key), 'binary'));
  }

  /** Takes rows of another width that start with the digest of a key, as those of a member index or an audience do. */
  strikeRows(rows: Buffer, rowBytes: number): void {
    for (let at = 0; at < rows.length; at += rowBytes) this.#strikeDigest(rows.subarray(at, at + PERSON_END));
  }

  #strikeDigest(digest: Buffer): boolean {
    const { offset, isFound } = searchRows(this.rows, ROW_BYTES, digest, PERSON_END);
    if (!isFound || this.rows[offset + STRUCK_AT]) return false;
    this.rows[offset + STRUCK_AT] = 1;
    this.size--;
    return true;
  }
}
