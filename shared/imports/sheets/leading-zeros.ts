import { hash } from 'node:crypto';

/** When a file loses its leading zeros it loses them all, so a sample shows it. */
const SAMPLE_SIZE = 1000;
const DIGEST_CHARACTERS = 10;

interface IdInRow {
  id: string;
  row: number;
}

/** Finds member ids that started with zeros in the roster's last file, and have lost them, as they do in Excel. */
export class LeadingZerosCheck {
  /** Digests of a sample of this file's ids that start with a zero, for the next file's check. */
  readonly zeroLed: string[] = [];
  readonly #zeroLedBefore: Set<string>;
  readonly #suspects: IdInRow[] = [];

  constructor(zeroLedBefore: string[]) {
    this.#zeroLedBefore = new Set(zeroLedBefore);
  }

  add(id: string, row: number): void {
    if (/^0\d+$/.test(id)) {
      if (this.zeroLed.length < SAMPLE_SIZE) this.zeroLed.push(digestWithoutZeros(id));
    } else if (this.#zeroLedBefore.size > 0 && this.#zeroLedBefore.has(digestWithoutZeros(id))) {
      this.#suspects.push({ id, row });
    }
  }

  /** An id that is still there with its zeros has lost none: the one without them is somebody else's. */
  lost(): IdInRow[] {
    return this.#suspects.filter(({ id }) => !this.zeroLed.includes(digestWithoutZeros(id)));
  }
}

/** It is stored, so its form must not change. */
function digestWithoutZeros(id: string): string {
  return hash('sha256', id.replace(/^0+/, ''), 'base64').slice(0, DIGEST_CHARACTERS);
}
