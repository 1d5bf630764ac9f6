const FIRST_SLOTS = 1024;
/** Each of a hash's two halves has its own multiplier. */
const LOW_MULTIPLIER = 0x9e3779b1;
const HIGH_MULTIPLIER = 0x5f356495;

/** Counts distinct texts by 64-bit hashes. A million take 16 MiB, where a Set of them takes several times that. */
export class DistinctCounter {
  /** Two numbers for each slot. The second is never 0 in a slot that is taken. */
  #slots = new Int32Array(FIRST_SLOTS * 2);
  count = 0;

  add(text: string): void {
    let low = text.length;
    let high = 1;
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      low = Math.imul(low ^ code, LOW_MULTIPLIER);
      low ^= low >>> 15;
      high = Math.imul(high ^ code, HIGH_MULTIPLIER);
      high ^= high >>> 13;
    }
    if (!this.#put(low, high || 1)) return;
    this.count++;
    const isHalfFull = this.count * 4 > this.#slots.length;
    if (isHalfFull) this.#grow();
  }

  /** False if it was there already. */
  #put(low: number, high: number): boolean {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let at = (low << 1) & mask;
    while (slots[at + 1] !== 0) {
      if (slots[at] === low && slots[at + 1] === high) return false;
      at = (at + 2) & mask;
    }
    slots[at] = low;
    slots[at + 1] = high;
    return true;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(old.length * 2);
    for (let at = 0; at < old.length; at += 2) {
      const high = old[at + 1];
      if (high) this.#put(old[at] ?? 0, high);
    }
  }
}
