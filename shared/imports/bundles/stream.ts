import type { JobContext } from '../../jobs/job.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { type BytesName, bytesName } from '../../jobs/scratch-names.ts';
import { LF } from '../../json/bytes.ts';
import type { JsonObject } from '../../json/value.ts';
import { type Origin, originPrefix, readOrigin } from '../../ndjson/origin.ts';
import { type Parsed, parseObject } from '../../ndjson/parse-line.ts';
import { BUNDLE_ENTRY_MARK, LONGEST_BUNDLE_HEAD } from '../../ndjson/value-copier.ts';
import { tooLong } from '../check/too-long.ts';
import { BundleEntries, type Envelope, isUnpacked, type OpenedEntry, refusedEntry } from './entries.ts';
import { type Fragment, fragmentsOf, type MarkedValue, withoutMarks } from './marks.ts';

const spillName = (slot: string, number: number): BytesName => bytesName(`spill/${slot}/${number}`);

/** A Bundle is read twice. Up to this much of it waits in memory, and the rest in the job's working space. */
const MAX_BYTES_IN_MEMORY = 32 * 1024 * 1024;
/** A line that has had no mark by this length will get none. Its UTF-8 may be longer than the UTF-16 that was sent. */
const LONGEST_BEFORE_MARK = 2 * LONGEST_BUNDLE_HEAD;
const NEWLINE = Buffer.from([LF]);
/** Stands for an entry in its Bundle's shell. */
const PLACEHOLDER = Buffer.from('0');

/**
 * Takes the lines of a `ValueCopier` that marks entries, and gives lines with no marks: one for each entry of a Bundle
 * that is unpacked, and any other value whole. `slot` must be the same on each try.
 */
export async function* unpackBundles(
  context: JobContext,
  slot: string,
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const line = new HeldLine(context, slot);
  let isMarked = false;
  for await (const chunk of chunks) {
    let rest = chunk;
    while (rest.length > 0) {
      if (!isMarked) {
        const mark = rest.indexOf(BUNDLE_ENTRY_MARK);
        isMarked = mark !== -1;
        // The lines before a marked one pass as they are, and so does one that has grown too long to be marked.
        const beforeMark = isMarked ? rest.subarray(0, mark) : rest;
        const plainEnd = beforeMark.lastIndexOf(LF) + 1;
        const isTooLongToMark = !isMarked && line.bytesInMemory > LONGEST_BEFORE_MARK;
        if (plainEnd > 0 || isTooLongToMark) {
          yield* line.takeFromMemory();
          yield rest.subarray(0, plainEnd);
          rest = rest.subarray(plainEnd);
        }
      }

      const lineEnd = isMarked ? rest.indexOf(LF) : -1;
      if (lineEnd === -1) {
        line.add(rest);
        await line.spillIfLarge();
        break;
      }
      line.add(rest.subarray(0, lineEnd));
      yield* unpackValue(() => line.read(), context.job.options);
      line.clear();
      isMarked = false;
      rest = rest.subarray(lineEnd + 1);
    }
  }
  yield* line.takeFromMemory();
}

/** The line at hand, as far as it has come. */
class HeldLine {
  readonly #context: JobContext;
  readonly #slot: string;
  /** The line's start is in these blobs, and its rest in memory. */
  #spills: BytesName[] = [];
  #inMemory: Buffer[] = [];
  #bytesInMemory = 0;
  /** Counts on through all the lines of a file. */
  #nextSpill = 0;

  constructor(context: JobContext, slot: string) {
    this.#context = context;
    this.#slot = slot;
  }

  get bytesInMemory(): number {
    return this.#bytesInMemory;
  }

  add(bytes: Buffer): void {
    this.#inMemory.push(bytes);
    this.#bytesInMemory += bytes.length;
  }

  takeFromMemory(): Buffer[] {
    this.#bytesInMemory = 0;
    return this.#inMemory.splice(0);
  }

  async spillIfLarge(): Promise<void> {
    if (this.#bytesInMemory <= MAX_BYTES_IN_MEMORY) return;
    const name = spillName(this.#slot, this.#nextSpill);
    this.#nextSpill++;
    await this.#context.scratch.put(name, Buffer.concat(this.takeFromMemory()));
    this.#spills.push(name);
  }

  async *read(): AsyncGenerator<Buffer> {
    for (const name of this.#spills) {
      const spill = await this.#context.scratch.open(name);
      yield* spill.stream();
    }
    yield* this.#inMemory;
  }

  clear(): void {
    this.#spills = [];
    this.#inMemory = [];
    this.#bytesInMemory = 0;
  }
}

/** What the first pass over a marked value finds. */
interface FirstPass {
  origin: Origin;
  /** The value with a placeholder for each entry. */
  shell: Parsed;
  entries: BundleEntries;
  entryCount: number;
}

async function* unpackValue(value: MarkedValue, options: JobOptions): AsyncGenerator<Buffer> {
  const { origin, shell, entries, entryCount } = await firstPass(value, options);
  if (!shell.fault && isUnpacked(shell.value, options) && hasEntries(shell.value, entryCount)) {
    yield* entryLines(value, entries, `${shell.value.type}`, options);
    return;
  }
  // The shell's fault goes with the line, since a large Bundle that is cut off would otherwise only be called too long.
  // A duplicate key may be allowed, so that is left to the check of the line.
  const fault = shell.fault?.rule === 'duplicate-key' ? undefined : shell.fault;
  yield prefixOf(origin, fault && refusedEntry(fault));
  yield* withoutMarks(value);
  yield NEWLINE;
}

/** False if the Bundle has entries that were not marked. */
function hasEntries({ entry }: JsonObject, count: number): boolean {
  return Array.isArray(entry) && entry.length === count;
}

function readFragments(value: MarkedValue, { maxLineBytes }: JobOptions): AsyncIterable<Fragment[]> {
  return fragmentsOf(value, maxLineBytes + LONGEST_BUNDLE_HEAD);
}

async function firstPass(value: MarkedValue, options: JobOptions): Promise<FirstPass> {
  const { maxLineBytes, maxDepth, namespace } = options;
  const entries = new BundleEntries(namespace);
  let entryCount = 0;
  const shellParts: Buffer[] = [];
  let shellBytes = 0;
  for await (const fragments of readFragments(value, options)) {
    for (const { isEntry, length, bytes } of fragments) {
      shellBytes += isEntry ? PLACEHOLDER.length : length;
      // The first fragment is kept at any length, since it has the value's origin.
      const isKept = shellBytes <= maxLineBytes || shellParts.length === 0;
      if (isKept) shellParts.push(isEntry ? PLACEHOLDER : Buffer.from(bytes));
      if (!isEntry) continue;
      entryCount++;
      if (length === bytes.length) entries.add(afterOrigin(bytes));
    }
  }
  const text = Buffer.concat(shellParts);
  const isTooLong = shellBytes > maxLineBytes;
  const shell = isTooLong ? { fault: tooLong(shellBytes, options) } : parseObject(afterOrigin(text), maxDepth);
  return { origin: readOrigin(text), shell, entries, entryCount };
}

async function* entryLines(
  value: MarkedValue,
  entries: BundleEntries,
  bundleType: string,
  options: JobOptions,
): AsyncGenerator<Buffer> {
  function open({ length, bytes }: Fragment): OpenedEntry {
    const text = afterOrigin(bytes);
    if (length > bytes.length) return { text, envelope: refusedEntry(tooLong(length, options)) };
    return entries.open(text, bundleType);
  }

  let index = 0;
  for await (const fragments of readFragments(value, options)) {
    const parts: Buffer[] = [];
    for (const fragment of fragments) {
      if (!fragment.isEntry) continue;
      const { text, envelope } = open(fragment);
      parts.push(prefixOf({ ...readOrigin(fragment.bytes), bundleEntry: index }, envelope), text, NEWLINE);
      index++;
    }
    yield Buffer.concat(parts);
  }
}

function afterOrigin(bytes: Buffer): Buffer {
  return bytes.subarray(readOrigin(bytes).length);
}

function prefixOf(origin: Origin, envelope: Envelope | undefined): Buffer {
  return Buffer.from(originPrefix({ ...origin, note: envelope && JSON.stringify(envelope) }));
}
