import { ArrayScanner, type OnItem } from '../../json/array-scanner.ts';
import { skipSpace } from '../../json/bytes.ts';
import { properties } from '../../json/spans.ts';
import type { ByteRange } from '../../platform/ports.ts';

const ITEMS_AT_ONCE = 1000;
const BYTES_AT_ONCE = 1024 * 1024;

/** The two arrays of a Group that may be of any length. */
export const LISTS = ['member', 'contained'] as const;
export type List = (typeof LISTS)[number];

/** What is between the brackets of each. Absent where there is no such array. */
export interface ListRanges {
  members?: ByteRange;
  contained?: ByteRange;
}

export interface ScannedGroup extends ListRanges {
  /** The Group with nothing between those brackets. */
  shell: Buffer;
}

/** A Group's text, which can be read as often as needed. */
export type GroupText = (range?: ByteRange) => AsyncIterable<Buffer> | Iterable<Buffer>;

/** An entry or a contained resource. */
export interface Item {
  bytes: Buffer;
  offset: number;
}

/** Where a list is to be filled into a shell. */
interface Gap {
  list: List;
  /** In the shell. */
  at: number;
  /** In the Group's whole text. */
  range: ByteRange;
}

/** Takes a Group apart as its bytes go by, holding one entry or contained resource at a time. */
export class GroupScanner {
  readonly #scanner: ArrayScanner<List>;

  constructor(onItem: OnItem<List>) {
    this.#scanner = new ArrayScanner(LISTS, onItem);
  }

  /** How many bytes are in memory. */
  get held(): number {
    return this.#scanner.held;
  }

  push(chunk: Buffer): void {
    this.#scanner.push(chunk);
  }

  end(): ScannedGroup {
    const { shell, ranges } = this.#scanner.end();
    return { shell, members: ranges.member, contained: ranges.contained };
  }
}

export function rangeOf(ranges: ListRanges, list: List): ByteRange | undefined {
  return list === 'member' ? ranges.members : ranges.contained;
}

/** The items in a range of a list, some at a time, with their offsets in that range. */
export async function* itemsIn(text: GroupText, range: ByteRange | undefined): AsyncGenerator<Item[]> {
  if (!range) return;
  const found: Item[] = [];
  const scanner = new GroupScanner((bytes, offset) => found.push({ bytes, offset }));
  // The scanner finds items only inside a list, so the range is put into one.
  scanner.push(Buffer.from('{"member":['));
  for await (const chunk of text(range)) {
    scanner.push(chunk);
    if (found.length >= ITEMS_AT_ONCE || bytesSpanned(found) > BYTES_AT_ONCE) yield found.splice(0);
  }
  scanner.push(Buffer.from(']'));
  yield found;
}

function bytesSpanned(items: Item[]): number {
  const first = items.at(0);
  const last = items.at(-1);
  return first && last ? last.offset - first.offset : 0;
}

/** A shell's gaps, in the order of its text. */
export function gapsIn(shell: Buffer, ranges: ListRanges): Gap[] {
  const gaps: Gap[] = [];
  for (const { key, valueStart } of properties(shell, skipSpace(shell, 0))) {
    const list = LISTS.find((name) => name === key);
    if (!list) continue;
    const range = rangeOf(ranges, list);
    if (range) gaps.push({ list, at: valueStart + 1, range });
  }
  return gaps;
}
