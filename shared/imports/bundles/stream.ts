import type { JobContext } from '../../jobs/job.ts';
import { type BytesName, bytesName } from '../../jobs/scratch-names.ts';
import { CR, LF } from '../../json/bytes.ts';
import { type Origin, originPrefix, readOrigin } from '../../ndjson/origin.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import { LONGEST_HEAD } from '../../ndjson/reframe.ts';
import { tooLong } from '../check/too-long.ts';
import { BundleEntries, type Envelope, isUnpacked, refusedEntry } from './entries.ts';

const spillName = (slot: string, number: number): BytesName => bytesName(`spill/${slot}/${number}`);

/** A Bundle is read twice. Up to this much of it waits in memory, and the rest in the job's working space. */
const HELD_BYTES = 32 * 1024 * 1024;
const NEWLINE = Buffer.from([LF]);
/** Stands for an entry in the rest of its Bundle. */
const STAND_IN = Buffer.from('0');

/** A value that can be read again. */
type Held = () => AsyncIterable<Buffer>;

/** A value's text between two marks. Every second one is an entry. Both those and the first start with their origin. */
interface Fragment {
  isEntry: boolean;
  length: number;
  /** Only its start, if it is longer than a line may be. */
  bytes: Buffer;
}

/**
 * Takes the lines of a `ValueCopier` that marks entries, and gives lines with no marks: one for each entry of a Bundle
 * that is unpacked, and any other value whole. `slot` must be the same on each try.
 */
export async function* unpackBundles(
  context: JobContext,
  slot: string,
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let heldBytes = 0;
  let spills: BytesName[] = [];
  let spilt = 0;
  let isMarked = false;

  async function* value(): AsyncGenerator<Buffer> {
    for (const name of spills) yield* (await context.scratch.open(name)).stream();
    yield* held;
  }

  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      const mark: number = isMarked ? at : chunk.indexOf(CR, at);
      // The lines before a marked one pass as they are, and so does one that has grown too long to be marked.
      const passing = isMarked ? at : chunk.lastIndexOf(LF, mark === -1 ? undefined : mark) + 1;
      if (passing > at || (!isMarked && mark === -1 && heldBytes > 2 * LONGEST_HEAD)) {
        yield* held.splice(0);
        heldBytes = 0;
        yield chunk.subarray(at, Math.max(passing, at));
        at = Math.max(passing, at);
      }
      isMarked = mark !== -1;
      const end = isMarked ? chunk.indexOf(LF, at) : -1;
      const part = chunk.subarray(at, end === -1 ? undefined : end);
      held.push(part);
      heldBytes += part.length;
      at += part.length + 1;
      if (end !== -1) {
        yield* unpackValue(context, value);
        [held, heldBytes, spills, isMarked] = [[], 0, [], false];
      } else if (heldBytes > HELD_BYTES) {
        const name = spillName(slot, spilt++);
        await context.scratch.put(name, Buffer.concat(held.splice(0)));
        spills.push(name);
        heldBytes = 0;
      }
    }
  }
  yield* held;
}

async function* unpackValue({ job: { options } }: JobContext, value: Held): AsyncGenerator<Buffer> {
  const most = options.maxLineBytes;
  const entries = new BundleEntries(options.namespace);
  const rest: Buffer[] = [];
  let [count, restBytes] = [0, 0];
  for await (const some of fragmentsOf(value, most)) {
    for (const { isEntry, length, bytes } of some) {
      restBytes += isEntry ? 1 : length;
      if (restBytes <= most || rest.length === 0) rest.push(isEntry ? STAND_IN : Buffer.from(bytes));
      if (isEntry && length === bytes.length) entries.add(afterOrigin(bytes));
      count += Number(isEntry);
    }
  }

  const head = Buffer.concat(rest);
  const shell =
    restBytes > most ? { fault: tooLong(restBytes, options) } : parseObject(afterOrigin(head), options.maxDepth);
  const bundle = shell.fault ? undefined : shell.value;
  if (bundle && isUnpacked(bundle, options) && Array.isArray(bundle.entry) && bundle.entry.length === count) {
    let entry = 0;
    for await (const some of fragmentsOf(value, most)) {
      const lines = some
        .filter(({ isEntry }) => isEntry)
        .flatMap(({ length, bytes }) => {
          const { text, envelope } =
            length > bytes.length
              ? { text: afterOrigin(bytes), envelope: refusedEntry(tooLong(length, options)) }
              : entries.open(afterOrigin(bytes), `${bundle.type}`);
          return [prefixOf({ ...readOrigin(bytes), entry: entry++ }, envelope), text, NEWLINE];
        });
      yield Buffer.concat(lines);
    }
    return;
  }

  // A large Bundle that is cut off would otherwise only be called too long.
  const fault = shell.fault?.rule === 'duplicate-key' ? undefined : shell.fault;
  yield prefixOf(readOrigin(head), fault && refusedEntry(fault));
  yield* withoutMarks(value);
  yield NEWLINE;
}

const afterOrigin = (bytes: Buffer): Buffer => bytes.subarray(readOrigin(bytes).length);

function prefixOf(origin: Origin, envelope: Envelope | undefined): Buffer {
  return Buffer.from(originPrefix({ ...origin, note: envelope && JSON.stringify(envelope) }));
}

/** Some at a time. */
async function* fragmentsOf(value: Held, most: number): AsyncGenerator<Fragment[]> {
  let parts: Buffer[] = [];
  let length = 0;
  let isEntry = false;
  const fragment = (): Fragment => {
    const made = { isEntry, length, bytes: parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts) };
    [parts, length, isEntry] = [[], 0, !isEntry];
    return made;
  };
  for await (const chunk of value()) {
    const found: Fragment[] = [];
    for (let at = 0; at <= chunk.length; ) {
      const mark = chunk.indexOf(CR, at);
      const part = chunk.subarray(at, mark === -1 ? undefined : mark);
      if (length <= most + LONGEST_HEAD) parts.push(part);
      length += part.length;
      at += part.length + 1;
      if (mark !== -1) found.push(fragment());
    }
    if (found.length > 0) yield found;
  }
  yield [fragment()];
}

/** The value as it would have been copied with no marks, less its own origin. */
async function* withoutMarks(value: Held): AsyncGenerator<Buffer> {
  let [inEntry, inOrigin] = [false, true];
  for await (const chunk of value()) {
    const parts: Buffer[] = [];
    for (let at = 0; at < chunk.length; ) {
      const stop = chunk.indexOf(inOrigin ? '|' : CR, at);
      if (!inOrigin) parts.push(chunk.subarray(at, stop === -1 ? undefined : stop));
      if (stop === -1) break;
      if (!inOrigin) inEntry = !inEntry;
      inOrigin = !inOrigin && inEntry;
      at = stop + 1;
    }
    yield Buffer.concat(parts);
  }
}
