import { collectLocalReferences, type WholeGroup } from '../../fhir/validation/base/references.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { isSpace, OPEN_OBJECT, skipPadding } from '../../json/bytes.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import type { ByteRange } from '../../platform/ports.ts';
import { GroupScanner, type GroupText, type List, type ListRanges } from '../../rosters/reading/group-scanner.ts';

export const STRETCH_BYTES = 4 * 1024 * 1024;
export const SEPARATOR = Buffer.from(',');
/** How much of a line's start `OTHER_TYPE` is tried on. */
const HEAD_BYTES = 100;
const OTHER_TYPE = /^\{\s*"resourceType"\s*:\s*"(?!Group")\w+"/;

/** Some items in a row, which are checked together. Its bytes count from the start of their list's range. */
export interface Stretch extends ByteRange {
  list: List;
  /** The index of its first item. */
  first: number;
}

/** What a first pass over a long Group finds: all of it but its members and contained resources. */
export interface Outline extends ByteRange, ListRanges {
  shell: Buffer;
  whole: WholeGroup;
  /** The first item of each list. */
  firsts: Partial<Record<List, Buffer>>;
  /** Where they are cut depends on the line alone, not on its windows. */
  stretches: Stretch[];
}

/** Notes what an outline needs of each item, as the scanner passes it. */
class ItemSurvey {
  readonly counts: Record<List, number> = { member: 0, contained: 0 };
  readonly stretches: Stretch[] = [];
  readonly firsts: Outline['firsts'] = {};
  readonly references = new Set<string>();
  /** The type of each contained resource, by its local reference. */
  readonly contained = new Map<string, unknown>();
  readonly #maxDepth: number;
  /** The chunk that is being scanned, if it has nothing that could be a local reference. */
  #plainChunk: Buffer | undefined;

  constructor(maxDepth: number) {
    this.#maxDepth = maxDepth;
  }

  /** One search of a whole chunk spares a search of each member in it. */
  startChunk(chunk: Buffer): void {
    this.#plainChunk = mayReferLocally(chunk) ? undefined : chunk;
  }

  add(item: Buffer, offset: number, list: List): void {
    const end = offset + item.length;
    const last = this.stretches.at(-1);
    if (last?.list === list && offset - last.start < STRETCH_BYTES) last.end = end;
    else this.stretches.push({ list, first: this.counts[list], start: offset, end });
    this.counts[list]++;
    this.firsts[list] ??= Buffer.from(checkable(item));
    if (list === 'contained' || this.#memberMayReferLocally(item)) this.#readReferences(item, list);
  }

  #memberMayReferLocally(item: Buffer): boolean {
    return !isWithin(item, this.#plainChunk) && mayReferLocally(item);
  }

  #readReferences(item: Buffer, list: List): void {
    const unpadded = item.subarray(skipPadding(item, 0), item.lastIndexOf('}') + 1);
    const { value } = parseObject(unpadded, this.#maxDepth);
    collectLocalReferences(value, this.references);
    if (list === 'contained' && value) this.contained.set(`#${value.id}`, value.resourceType);
  }
}

/** Undefined as soon as the line shows itself to be no Group, or has a part that is too long to hold. */
export async function readOutline(text: GroupText, length: number, options: JobOptions): Promise<Outline | undefined> {
  const survey = new ItemSurvey(options.maxDepth);
  const scanner = new GroupScanner((item, offset, list) => survey.add(item, offset, list));
  let start: number | undefined;
  for await (const chunk of text()) {
    if (start === undefined) {
      start = skipPadding(chunk, 0);
      if (!mayStartGroup(chunk, start)) return undefined;
    }
    survey.startChunk(chunk);
    scanner.push(chunk);
    if (scanner.held > options.maxLineBytes) return undefined;
  }

  const { shell: padded, ...ranges } = scanner.end();
  let shellEnd = padded.length;
  while (isSpace(padded[shellEnd - 1])) shellEnd--;
  const shell = padded.subarray(start, shellEnd);
  const { references, contained, counts, firsts } = survey;
  collectLocalReferences(parseObject(shell, options.maxDepth).value, references);
  return {
    shell,
    start: start ?? 0,
    end: length - (padded.length - shellEnd),
    whole: { references, contained, members: counts.member },
    firsts,
    stretches: joinShortStretches(survey.stretches, overheadBytes(padded, firsts)),
    ...ranges,
  };
}

function mayStartGroup(chunk: Buffer, start: number): boolean {
  return chunk[start] === OPEN_OBJECT && !OTHER_TYPE.test(chunk.toString('latin1', start, start + HEAD_BYTES));
}

/** Each check of some items parses this much beside them, so it should have at least as many bytes of items. */
export function overheadBytes(shell: Buffer, firsts: Outline['firsts']): number {
  return shell.length + (firsts.member?.length ?? 0) + (firsts.contained?.length ?? 0);
}

function joinShortStretches(stretches: Stretch[], minBytes: number): Stretch[] {
  const joined: Stretch[] = [];
  for (const stretch of stretches) {
    const last = joined.at(-1);
    if (last?.list === stretch.list && last.end - last.start < minBytes) last.end = stretch.end;
    else joined.push(stretch);
  }
  return joined;
}

/** Each of these marks starts with a byte that is rare in JSON, which makes it quick to look for. */
function mayReferLocally(text: Buffer): boolean {
  return text.includes('#') || text.includes('\\u0023') || text.includes('<div');
}

function isWithin(part: Buffer, whole: Buffer | undefined): boolean {
  if (part.buffer !== whole?.buffer) return false;
  return part.byteOffset >= whole.byteOffset && part.byteOffset + part.length <= whole.byteOffset + whole.length;
}

/** An empty item, as between two commas, would look like an empty list if it were checked alone. A comma still fails. */
export function checkable(item: Buffer): Buffer {
  return skipPadding(item, 0) === item.length ? SEPARATOR : item;
}
