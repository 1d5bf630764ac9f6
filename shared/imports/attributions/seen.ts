import { digestOf } from './attribution.ts';
import { numberAt } from './people/spelling.ts';

const FIRST_SLOTS = 1024;
const NUMBERS_PER_SLOT = 3;

/** A set of combinations of ids, by their digests. A million take 24 MiB, where a Set of strings takes several times that. */
export class Seen {
  /** The last number of a slot is 0 only while the slot is free. */
  #numbers = new Uint32Array(FIRST_SLOTS * NUMBERS_PER_SLOT);
  #size = 0;

  /** False if the set had it already. */
  addIfNew(...ids: (string | undefined)[]): boolean {
    const digest = digestOf(...ids);
    if (!this.#put(numberAt(digest, 0), numberAt(digest, 4), numberAt(digest, 8) || 1)) return false;
    this.#size++;
    const isHalfFull = this.#size * 2 * NUMBERS_PER_SLOT > this.#numbers.length;
    if (isHalfFull) this.#grow();
    return true;
  }

  #put(high: number, middle: number, low: number): boolean {
    const numbers = this.#numbers;
    let at = (high * NUMBERS_PER_SLOT) % numbers.length;
    while (numbers[at + 2] !== 0) {
      if (numbers[at] === high && numbers[at + 1] === middle && numbers[at + 2] === low) return false;
      at = (at + NUMBERS_PER_SLOT) % numbers.length;
    }
    numbers[at] = high;
    numbers[at + 1] = middle;
    numbers[at + 2] = low;
    return true;
  }

  #grow(): void {
    const old = this.#numbers;
    this.#numbers = new Uint32Array(old.length * 2);
    for (let at = 0; at < old.length; at += NUMBERS_PER_SLOT) {
      const low = old[at + 2];
      if (low) this.#put(old[at] ?? 0, old[at + 1] ?? 0, low);
    }
  }
}
