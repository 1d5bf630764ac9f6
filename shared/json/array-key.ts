/**
 * Finds the key of an array in JSON that is streamed. It is given each string that stands directly inside an object, and
 * at a `[` the last of those is the array's key.
 */
export class ArrayKey {
  readonly #longest: number;
  #written = '';

  /** A key of more than `longest` bytes is of no interest, and only its start is kept. */
  constructor(longest: number) {
    this.#longest = longest;
  }

  /** The bytes between its quotes, one character for each. */
  get written(): string {
    return this.#written;
  }

  /** The same with any escaped ASCII characters written out. */
  get unescaped(): string {
    return this.#written.replace(/\\u00([0-7][0-9a-f])/gi, (_, hex: string) =>
      String.fromCharCode(Number.parseInt(hex, 16)),
    );
  }

  get isTooLong(): boolean {
    return this.#written.length > this.#longest;
  }

  clear(): void {
    this.#written = '';
  }

  add(byte: number): void {
    if (!this.isTooLong) this.#written += String.fromCharCode(byte);
  }
}
