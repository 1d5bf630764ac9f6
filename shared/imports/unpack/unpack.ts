import { type JobContext, JobFailure } from '../../jobs/job.ts';
import { detectUtf16, utf16ToUtf8 } from '../../ndjson/utf16.ts';
import type { Archive, TextFile, TextFormat, Unpacking } from '../formats/format.ts';
import { formatOfArchive, formatOfBytes, formatOfText } from '../formats/formats.ts';
import { skipHidden, skipMissing } from '../formats/refusal.ts';
import { download } from '../inputs/download.ts';
import { dayOfInput } from '../inputs/file-day.ts';
import { type Input, isHidden, type PinnedFile, pinFile, readFile, streamFile } from '../inputs/input.ts';
import type { Skipped } from '../reports/report.ts';
import type { PreparedSheet } from '../sheets/sheet.ts';
import { Copies, SMALL_BYTES } from './copies.ts';
import { missingNotice, type Notice } from './notices.ts';
import { openParts } from './parts.ts';
import { peek, SAMPLE_BYTES } from './peek.ts';
import type { Source } from './source.ts';
import type { Chunks } from './stage.ts';

/** Turns a task's inputs into files of UTF-8 lines. One that is so already is only pinned; any other is copied. */
export class Unpacker implements Unpacking {
  readonly context: JobContext;
  readonly copies: Copies;
  readonly skipped: Skipped[] = [];
  readonly notices: Notice[] = [];
  readonly sheets: PreparedSheet[] = [];
  /** The limit on what the input at hand unpacks to. */
  #unpackedLimit: ByteLimit | undefined;

  constructor(context: JobContext, task: number) {
    this.context = context;
    this.copies = new Copies(context, task);
  }

  /** Takes the job's input of this number. */
  async take(input: Input, number: number, isOneOfMany: boolean): Promise<void> {
    const { name, type, deletions, errors, count, missing, base } = input;
    const day = dayOfInput(this.context.job, input);
    const label = { type, deletions, errors, count, missing, base, input: number, name, day };
    const isNamed = !input.found;
    if (missing) return skipMissing(label, this);
    if (!isNamed && isHidden(name)) return skipHidden(label, this);

    const { maxUnpackedBytes } = this.context.job.options;
    const tooLarge = `${name} unpacks to more than ${maxUnpackedBytes} bytes. Split it, or raise --max-unpacked-bytes.`;
    this.#unpackedLimit = new ByteLimit(maxUnpackedBytes, tooLarge);
    try {
      const pinned = await this.#pin(input, number);
      await this.read({ label, isNamed, isOneOfMany, layers: 0, pinned }, sampleFirst(this.context, pinned));
    } catch (error) {
      // An export's data is worth having without the account of its errors.
      const isUnreadableErrorFile = errors && isNamed && error instanceof JobFailure;
      if (!isUnreadableErrorFile) throw error;
      this.notices.push(missingNotice(name, label));
    }
  }

  async read(source: Source, chunks: AsyncIterable<Buffer>): Promise<void> {
    const mayShare = source.isOneOfMany && (source.pinned?.size ?? 0) < SMALL_BYTES;
    await using raw = await peek(chunks, mayShare ? SMALL_BYTES : SAMPLE_BYTES);
    const format = formatOfBytes(raw.sample);
    if (format) return await format.open({ source, sample: raw.sample, chunks: raw.chunks }, this);

    const byteOrder = detectUtf16(raw.sample);
    await using decoded = byteOrder ? await peek(utf16ToUtf8(raw.chunks, byteOrder)) : undefined;
    const text = decoded ?? raw;
    await this.#readText({
      source,
      sample: text.sample,
      chunks: text.chunks,
      wasUtf16: byteOrder !== undefined,
      sharesCopy: mayShare && raw.hasEnded,
    });
  }

  readArchive(archive: Archive): Promise<void> {
    return formatOfArchive(archive.files).open(archive, this);
  }

  countUnpacked(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
    return this.#unpackedLimit?.count(chunks) ?? chunks;
  }

  #readText(file: TextFile, passedOnBy?: TextFormat): Promise<void> {
    const format = formatOfText(file.sample, passedOnBy);
    return format.open(file, this, (passed) => this.#readText(passed, format));
  }

  /** A blob is pinned where it is. A download, or an upload in parts, is copied. */
  async #pin(input: Input, number: number): Promise<PinnedFile> {
    const { name } = input;
    const { maxFileBytes } = this.context.job.options;
    const tooLarge = `${name} is larger than ${maxFileBytes} bytes. Split it, or raise --max-file-bytes.`;
    if ('location' in input) {
      const pinned = await pinFile(this.context.platform.blobs, name, input.location, input.etag);
      if (pinned.size > maxFileBytes) throw new JobFailure(tooLarge);
      return pinned;
    }
    const open = 'parts' in input ? openParts(this.context, number, name, input.parts) : download(name, input);
    return this.copies.stage(name, async (offset, tag) => {
      const opened = await open(offset, tag);
      const limit = new ByteLimit(maxFileBytes - opened.offset, tooLarge);
      return { ...opened, chunks: limit.count(opened.chunks) };
    });
  }
}

/** Most files need no more than their sample read. */
async function* sampleFirst(context: JobContext, file: PinnedFile): AsyncGenerator<Buffer> {
  const end = Math.min(SAMPLE_BYTES, file.size);
  yield await readFile(context, file, { start: 0, end });
  if (end < file.size) yield* streamFile(context, file, { start: end, end: file.size });
}

/** Passes streams through, and fails the job once they are over the limit, taken together. */
class ByteLimit {
  readonly #message: string;
  #bytesLeft: number;

  constructor(limit: number, message: string) {
    this.#bytesLeft = limit;
    this.#message = message;
  }

  async *count(chunks: Chunks): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.#bytesLeft -= chunk.length;
      if (this.#bytesLeft < 0) throw new JobFailure(this.#message);
      yield chunk;
    }
  }
}
