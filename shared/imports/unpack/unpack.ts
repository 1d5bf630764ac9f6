import { warningFinding } from '../../fhir/finding.ts';
import { type JobContext, JobFailure } from '../../jobs/job.ts';
import { LineCopier } from '../../ndjson/line-copier.ts';
import { detectUtf16, utf16ToUtf8, utf16Width } from '../../ndjson/utf16.ts';
import { ValueCopier } from '../../ndjson/value-copier.ts';
import { unpackBundles } from '../bundles/stream.ts';
import { arrangeFolder } from '../folders/arrange.ts';
import { download } from '../inputs/download.ts';
import {
  type Contents,
  type Input,
  isHidden,
  type PinnedFile,
  pinFile,
  readFile,
  streamFile,
} from '../inputs/input.ts';
import type { Label } from '../plan/layout.ts';
import type { Skipped } from '../reports/report.ts';
import { findDelimiter, openCsv } from '../sheets/csv.ts';
import { choicesOf, type PreparedSheet, prepareSheet } from '../sheets/sheet.ts';
import type { Workbook } from '../sheets/table.ts';
import { isWorkbook, openXlsx } from '../sheets/xlsx.ts';
import { rangeReader, whole as wholeOf } from './archive.ts';
import { mayBeWrapped, UNWRAPPED, unwrap } from './binary.ts';
import { Copies, SMALL_BYTES } from './copies.ts';
import { inflate } from './inflate.ts';
import { errorNotices, missingNotice, type Notice, noticeOf } from './notices.ts';
import { openParts } from './parts.ts';
import {
  type Form,
  looksLikeData,
  NEEDS_ROSTER,
  type NotData,
  peek,
  SAMPLE_BYTES,
  sniffContainer,
  sniffOffice,
  sniffText,
} from './sniff.ts';
import { type Chunks, fromStart } from './stage.ts';
import { readTar } from './tar.ts';
import { readZip } from './zip.ts';

/** A gzip in a tar in a gzip. */
const MOST_LAYERS = 3;

const A_SHEET: NotData = { form: 'other', reason: NEEDS_ROSTER, whenNamed: 'fail' };

interface Source extends Label {
  /** Whether it was asked for by name, and not merely found in a folder or an archive. */
  named: boolean;
  layers: number;
  /** Whether it is one of many, and so shares a copy if it is small. */
  shares: boolean;
  /** The blob that holds these very bytes, if there is one. */
  pinned?: PinnedFile;
}

/** Turns a task's inputs into files of UTF-8 lines. One that is so already is only pinned; any other is copied. */
export class Unpacker {
  readonly copies: Copies;
  readonly skipped: Skipped[] = [];
  readonly notices: Notice[] = [];
  readonly sheets: PreparedSheet[] = [];
  readonly #context: JobContext;
  #whileUnpacking = (chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> => chunks;

  constructor(context: JobContext, task: number) {
    this.#context = context;
    this.copies = new Copies(context, task);
  }

  async take(input: Input, number: number, shares: boolean): Promise<void> {
    const { name, type, deletions, errors, count, missing, base, found } = input;
    const source = {
      name,
      type,
      deletions,
      errors,
      count,
      missing,
      base,
      input: number,
      named: !found,
      layers: 0,
      shares,
    };
    if (this.#passesOver(source)) return;
    const { maxUnpackedBytes: most } = this.#context.job.options;
    this.#whileUnpacking = capped(
      most,
      `${name} unpacks to more than ${most} bytes. Split it, or raise --max-unpacked-bytes.`,
    );
    try {
      const pinned = await this.#pin(input, number);
      await this.#read({ ...source, pinned }, sampleFirst(this.#context, pinned));
    } catch (error) {
      // An export's data is worth having without the account of its errors.
      if (!errors || found || !(error instanceof JobFailure)) throw error;
      this.notices.push(missingNotice(name, source));
    }
  }

  #passesOver(source: Source): boolean {
    const { name, named, missing, errors } = source;
    if (missing) this.notices.push(missingNotice(name, source));
    if (missing && !errors)
      this.skipped.push({ file: name, reason: 'It is in the manifest, and not in its folder.', unread: true });
    else if (!missing && !named && isHidden(name)) this.skipped.push({ file: name, reason: 'It is hidden.' });
    return missing === true || (!named && isHidden(name));
  }

  async #pin(input: Input, number: number): Promise<PinnedFile> {
    const { blobs } = this.#context.platform;
    const { maxFileBytes } = this.#context.job.options;
    const tooLarge = `${input.name} is larger than ${maxFileBytes} bytes. Split it, or raise --max-file-bytes.`;
    if ('location' in input) {
      const pinned = await pinFile(blobs, input.name, input.location, input.etag);
      if (pinned.size > maxFileBytes) throw new JobFailure(tooLarge);
      return pinned;
    }
    const open =
      'parts' in input ? openParts(this.#context, number, input.name, input.parts) : download(input.name, input);
    return this.copies.stage(input.name, async (...where) => {
      const source = await open(...where);
      return { ...source, chunks: capped(maxFileBytes - source.offset, tooLarge)(source.chunks) };
    });
  }

  async #read(source: Source, chunks: AsyncIterable<Buffer>): Promise<void> {
    const { name, named, layers, shares, pinned, ...label } = source;
    const mayShare = shares && (pinned?.size ?? 0) < SMALL_BYTES;
    await using raw = await peek(chunks, mayShare ? SMALL_BYTES : SAMPLE_BYTES);
    const container = sniffContainer(raw.sample);
    const order = container ? undefined : detectUtf16(raw.sample);
    await using decoded = order && (await peek(utf16ToUtf8(raw.whole, order)));
    const text = decoded ?? raw;
    const { options } = this.#context.job;
    const mayUnwrap = !container && mayBeWrapped(text.sample, label, options);
    await using held = mayUnwrap ? await peek(text.whole, options.maxLineBytes) : undefined;
    const unwrapped = held?.isAll ? unwrap(held.start, options) : undefined;
    if (unwrapped) {
      this.notices.push(noticeOf(name, UNWRAPPED));
      return await this.#read({ ...source, pinned: undefined }, streamOf(unwrapped));
    }
    const { sample, whole } = held ?? text;
    const form: Form = container ?? sniffText(sample);
    const width = order && utf16Width;

    if (form.form === 'other' && form.isText) {
      const takes = this.#takesSheet(source);
      const { delimiter, score } = findDelimiter(sample, takes ? (await choicesOf(this.#context)).columns : {});
      const isSurely = named && (form.whenNamed === 'fail' || options.roster !== undefined);
      if (takes && (score > 0 || isSurely)) return await this.#readSheet(source, openCsv(name, whole, delimiter));
      if (score > 1) return this.#skip(source, A_SHEET, sample);
    }
    if (form.form === 'other' && !(named && form.whenNamed === 'read')) return this.#skip(source, form, sample);
    if (container && layers === MOST_LAYERS)
      throw new JobFailure(`${name} is compressed too many times over. Compress it once.`);
    if (form.form === 'gzip' || form.form === 'zstd')
      return await this.#read(
        { ...source, layers: layers + 1, pinned: undefined },
        this.#whileUnpacking(inflate(form.form, name, whole)),
      );
    if (form.form === 'zip' || form.form === 'tar')
      return await this.#readArchive(source, form.form, pinned ?? (await this.copies.stage(name, fromStart(whole))));
    // A folder that merely has that name may hold data.
    if (label.errors && (named || /"OperationOutcome"|^\s*$/.test(sample.toString('latin1', 0, 4096)))) {
      this.notices.push(...(await errorNotices(name, new ValueCopier({ width }).copy(whole))));
      this.skipped.push({ file: name, reason: "It lists an export's errors." });
      return;
    }

    const lines = (slot: string, part?: number): AsyncIterable<Buffer> =>
      form.form === 'values'
        ? unpackBundles(
            this.#context,
            slot,
            new ValueCopier({ width, part, marksBundleEntries: !label.deletions }).copy(whole),
          )
        : new LineCopier({ width, part }).copy(whole);
    if (mayShare && raw.isAll) await this.copies.share({ ...label, name }, lines);
    else if (form.form === 'values' || order) await this.copies.add({ ...label, name, hasOrigins: true }, lines);
    else await this.copies.add({ ...label, name }, pinned ?? (() => whole));
  }

  /** One that is merely found beside FHIR files is no roster unless the job says so. */
  #takesSheet({ named }: Source): boolean {
    const { options, storeless = false } = this.#context.job;
    return options.roster !== undefined || (storeless && named);
  }

  async #readSheet({ name, input }: Source, workbook: Workbook): Promise<void> {
    const { notices, ...sheet } = await prepareSheet(this.#context, this.copies, { name, input }, workbook);
    this.notices.push(...notices);
    this.sheets.push(sheet);
  }

  #skip({ name, named }: Source, form: NotData, sample: Buffer): void {
    if (named && form.whenNamed === 'fail') throw new JobFailure(`${name} ${form.reason}.`);
    const unread = looksLikeData(name, form, sample) || undefined;
    const reason = `It ${form.reason}.`;
    this.skipped.push({ file: name, reason, unread });
    if (unread)
      this.notices.push(
        noticeOf(name, warningFinding('unread-file', undefined, 'A file that looks like data was not read', reason)),
      );
  }

  async #readArchive(archive: Source, form: 'zip' | 'tar', file: PinnedFile): Promise<void> {
    const entries = await (form === 'zip' ? readZip : readTar)(file, rangeReader(this.#context, file));
    if (isWorkbook(entries)) {
      if (!this.#takesSheet(archive)) return this.#skip(archive, A_SHEET, Buffer.alloc(0));
      return this.#readSheet(
        archive,
        await openXlsx(archive.name, entries, this.#context.job.options.maxUnpackedBytes),
      );
    }
    const office = sniffOffice(entries.map(({ path }) => path));
    if (office) return this.#skip(archive, office, Buffer.alloc(0));
    const files = entries.map((entry) => ({ ...entry, read: () => wholeOf(this.#whileUnpacking(entry.content())) }));
    const { input, type, deletions, errors, base, layers } = archive;
    for (const { path, file: entry, contents } of await arrangeFolder(files)) {
      const declared: Contents = { type, deletions, errors, base, ...contents };
      const name = `${archive.name}/${path}`;
      const source = { ...declared, name, input, named: false, layers: layers + 1, shares: true };
      // The archive's own name may be that of a hidden file.
      if (!this.#passesOver({ ...source, named: !isHidden(path) }) && entry)
        await this.#read(source, form === 'zip' ? this.#whileUnpacking(entry.content()) : entry.content());
    }
  }
}

/** Most files need no more than their sample read. */
async function* sampleFirst(context: JobContext, file: PinnedFile): AsyncGenerator<Buffer> {
  const end = Math.min(SAMPLE_BYTES, file.size);
  yield await readFile(context, file, { start: 0, end });
  if (end < file.size) yield* streamFile(context, file, { start: end, end: file.size });
}

async function* streamOf(bytes: Buffer): AsyncGenerator<Buffer> {
  yield bytes;
}

/** Passes streams through until, taken together, they are over the limit. */
function capped(limit: number, refusal: string): (chunks: Chunks) => AsyncIterable<Buffer> {
  let bytes = 0;
  return async function* (chunks) {
    for await (const chunk of chunks) {
      bytes += chunk.length;
      if (bytes > limit) throw new JobFailure(refusal);
      yield chunk;
    }
  };
}
