import { JobFailure } from '../../../jobs/job.ts';
import { findSeparators, LONGEST_HEAD, type Separators, startsLikeX12 } from './separators.ts';

/** A segment's name and then its elements, so that NM109 is at 9. They have one character for each byte. */
export type Segment = string[];

/** No segment of an 834 comes near this. */
const LONGEST_SEGMENT = 4096;
/** A chunk of any size is split this much at a time. */
const PIECE_BYTES = 256 * 1024;

/** Beside whitespace: a byte order mark, and what old systems fill or end a file with. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
const PADDING = /^(?:[ \t\r\n\0\x1a]|\xef\xbb\xbf)+/;
const LINE_BREAKS = /[\r\n]/g;
const CLOSERS = ['SE', 'GE', 'IEA'];
const SPACE = 0x20;

/** Gives a file's segments, some at a time. Each interchange may have its own separators. */
export async function* splitSegments(
  file: string,
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
): AsyncGenerator<Segment[]> {
  const splitter = new Splitter(file);
  try {
    for await (const chunk of chunks) {
      for (let start = 0; start < chunk.length; start += PIECE_BYTES) {
        splitter.take(chunk.toString('latin1', start, start + PIECE_BYTES));
        yield splitter.segments.splice(0);
      }
    }
    splitter.finish();
  } catch (error) {
    // These may have an earlier fault, and a job names the first.
    yield splitter.segments;
    throw error;
  }
  yield splitter.segments;
}

export function cutOff(file: string, where: string): JobFailure {
  return new JobFailure(`${file} is cut off: ${where}. Get the whole file from its sender.`);
}

class Splitter {
  /** Those that are split, for the caller to take. */
  readonly segments: Segment[] = [];
  readonly #file: string;
  /** Undefined before each interchange. */
  #separators: Separators | undefined;
  /** What has been taken and not yet split. */
  #rest = '';
  #count = 0;

  constructor(file: string) {
    this.#file = file;
  }

  take(text: string): void {
    this.#rest += text;
    this.#split(false);
  }

  finish(): void {
    this.#split(true);
    if (!this.#separators) return;
    const last = segmentOf(this.#rest.replace(/\p{Cc}+$/u, ''), this.#separators);
    if (!last) return;
    // A closer needs no terminator, since its own count and number show whether it is whole.
    const isCloser = CLOSERS.includes(last[0] ?? '') && last.length > 2;
    if (!isCloser) throw cutOff(this.#file, `it ends within segment ${this.#count + 1}`);
    this.segments.push(last);
  }

  #split(hasEnded: boolean): void {
    for (;;) {
      this.#separators ??= this.#nextSeparators(hasEnded);
      if (!this.#separators) return;
      const isClosed = this.#splitInterchange(this.#separators);
      if (!isClosed) return;
      this.#separators = undefined;
    }
  }

  /** Undefined if there is not yet enough to tell, or nothing more. */
  #nextSeparators(hasEnded: boolean): Separators | undefined {
    this.#rest = this.#rest.replace(PADDING, '');
    if (this.#rest === '' || (!hasEnded && this.#rest.length < LONGEST_HEAD)) return undefined;
    const separators = findSeparators(this.#rest);
    if (separators) return separators;
    const number = this.#count + 1;
    if (!startsLikeX12(this.#rest)) {
      throw new JobFailure(`In ${this.#file}, what follows segment ${this.#count} is not X12. Get the file again.`);
    }
    throw new JobFailure(
      `In ${this.#file}, segment ${number} is cut off or damaged, so the file's separators cannot be found. Get the file again.`,
    );
  }

  /** Adds the whole segments up to the next IEA, and says whether it has come to one. */
  #splitInterchange(separators: Separators): boolean {
    const { terminator } = separators;
    const text = terminator === '\n' ? this.#rest.replaceAll('\r', '\n') : this.#rest;
    let start = 0;
    let isClosed = false;
    while (!isClosed) {
      const end = text.indexOf(terminator, start);
      if (end === -1) break;
      if (end - start > LONGEST_SEGMENT) throw this.#tooLong();
      const segment = segmentOf(text.slice(start, end), separators);
      start = end + terminator.length;
      if (!segment) continue;
      this.segments.push(segment);
      this.#count++;
      isClosed = segment[0] === 'IEA';
    }
    this.#rest = this.#rest.slice(start);
    if (!isClosed && this.#rest.length > LONGEST_SEGMENT + terminator.length) throw this.#tooLong();
    return isClosed;
  }

  #tooLong(): JobFailure {
    return new JobFailure(
      `In ${this.#file}, segment ${this.#count + 1} is longer than ${LONGEST_SEGMENT} bytes, so the file does not keep to the terminator that it starts with. Get the file again.`,
    );
  }
}

/** Undefined if it is blank. A line break within a segment is where the file was wrapped. */
function segmentOf(written: string, { element }: Separators): Segment | undefined {
  let start = 0;
  while (written.charCodeAt(start) <= SPACE) start++;
  if (start === written.length) return undefined;
  const text = written.slice(start);
  const isWrapped = text.includes('\n') || text.includes('\r');
  return (isWrapped ? text.replace(LINE_BREAKS, '') : text).split(element);
}
