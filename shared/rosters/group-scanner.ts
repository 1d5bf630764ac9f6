import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  skipSpace,
} from '../json/bytes.ts';
import type { ByteRange } from '../platform/ports.ts';

/** `"member"` with every letter escaped. */
const LONGEST_MEMBER_KEY = 36;

export interface ScannedGroup {
  /** The Group with nothing between the brackets of `member`. */
  shell: Buffer;
  /** What was between them. Absent when there is no `member` array. */
  members?: ByteRange;
}

/**
 * Takes a Group apart as its bytes go by, holding one member at a time, wherever `member` comes among the keys. It only
 * matches brackets: the Group is valid JSON exactly when its shell and each of its members are.
 */
export class GroupScanner {
  readonly #onMember: (bytes: Buffer, offset: number) => void;
  readonly #shell: Buffer[] = [];
  #member: Buffer[] = [];
  #memberOffset = 0;
  #members: ByteRange | undefined;
  #inMembers = false;
  #position = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;
  /** The last string seen directly inside the Group: at a `[`, that is the array's key. */
  #key: number[] = [];

  /** `offset` counts from the start of the `members` range. */
  constructor(onMember: (bytes: Buffer, offset: number) => void) {
    this.#onMember = onMember;
  }

  /** How many bytes are in memory: the shell so far, or the member at hand if that is longer. */
  get held(): number {
    const { start = 0, end = 0 } = this.#members ?? {};
    return this.#inMembers
      ? Math.max(start, this.#position - start - this.#memberOffset)
      : this.#position - (end - start);
  }

  push(chunk: Buffer): void {
    let from = 0;
    let depth = this.#depth;
    let inString = this.#inString;
    let escaped = this.#escaped;
    const { length } = chunk;
    for (let at = 0; at < length; at++) {
      const byte = chunk[at] ?? 0;
      if (inString) {
        if (escaped) escaped = false;
        else if (byte === BACKSLASH) escaped = true;
        else if (byte === QUOTE) inString = false;
        if (depth === 1 && inString && this.#key.length <= LONGEST_MEMBER_KEY) this.#key.push(byte);
      } else if (byte === QUOTE) {
        inString = true;
        if (depth === 1) this.#key = [];
        // Most bytes are in strings, and most strings have no escape.
        else while (at + 1 < length && chunk[at + 1] !== QUOTE && chunk[at + 1] !== BACKSLASH) at++;
      } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        if (++depth === 2 && byte === OPEN_ARRAY && !this.#members && this.#keyIsMember()) {
          this.#shell.push(Buffer.from(chunk.subarray(from, at + 1)));
          from = at + 1;
          this.#members = { start: this.#position + from, end: this.#position + from };
          this.#inMembers = true;
        }
      } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        if (--depth === 1 && this.#inMembers) {
          this.#endMember(chunk.subarray(from, at), at, true);
          from = at;
          this.#inMembers = false;
        }
      } else if (byte === COMMA && depth === 2 && this.#inMembers) {
        this.#endMember(chunk.subarray(from, at), at, false);
        from = at + 1;
      }
    }
    (this.#inMembers ? this.#member : this.#shell).push(Buffer.from(chunk.subarray(from)));
    this.#position += chunk.length;
    this.#depth = depth;
    this.#inString = inString;
    this.#escaped = escaped;
  }

  end(): ScannedGroup {
    return { shell: Buffer.concat(this.#shell), members: this.#members };
  }

  #keyIsMember(): boolean {
    const written = Buffer.from(this.#key).toString('latin1');
    return (
      written.replace(/\\u00([0-7][0-9a-f])/gi, (_, hex: string) => String.fromCharCode(Number(`0x${hex}`))) ===
      'member'
    );
  }

  #endMember(rest: Buffer, at: number, last: boolean): void {
    const bytes = this.#member.length > 0 ? Buffer.concat([...this.#member, rest]) : rest;
    const offset = this.#memberOffset;
    this.#member = [];
    this.#memberOffset += bytes.length + 1;
    if (this.#members) this.#members.end = this.#position + at;
    const emptyArray = last && offset === 0 && skipSpace(bytes, 0) === bytes.length;
    if (!emptyArray) this.#onMember(bytes, offset);
  }
}
