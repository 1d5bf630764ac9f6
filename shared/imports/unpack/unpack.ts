import { type JobContext, JobFailure } from '../../jobs/job.ts';
import { LineCopier, ValueCopier } from '../../ndjson/reframe.ts';
import { detectUtf16, utf16ToUtf8, utf16Width } from '../../ndjson/utf16.ts';
import { download } from '../download.ts';
import { type Input, isHidden, type PinnedFile, pinFile, readPinned, streamParts, streamPinned } from '../input.ts';
import type { LineFile } from '../layout.ts';
import type { Skipped } from '../report.ts';
import { gunzip } from './gzip.ts';
import { type Form, peek, SAMPLE_BYTES, sniffContainer, sniffText } from './sniff.ts';
import { readZip } from './zip.ts';

/** A gzip in a zip in a gzip. */
const MOST_LAYERS = 3;

/** What one input turned out to hold. */
export interface Unpacked {
  files: LineFile[];
  skipped: Skipped[];
}

interface Source {
  name: string;
  /** Whether it was asked for by name, and not merely found in a folder or a zip. */
  named: boolean;
  layers: number;
  /** The blob that holds these very bytes, if there is one. */
  pinned?: PinnedFile;
}

/** Turns an input into files of UTF-8 lines. One that is so already is only pinned; any other is streamed into a copy. */
export async function unpack(context: JobContext, input: Input): Promise<Unpacked> {
  const { blobs } = context.platform;
  const { maxFileBytes, maxUnpackedBytes } = context.job.options;
  const unpacked: Unpacked = { files: [], skipped: [] };
  const tooLarge = `${input.name} is larger than ${maxFileBytes} bytes. Split it, or raise --max-file-bytes.`;
  const whileUnpacking = capped(
    maxUnpackedBytes,
    `${input.name} unpacks to more than ${maxUnpackedBytes} bytes. Split it, or raise --max-unpacked-bytes.`,
  );

  async function stage(name: string, chunks: AsyncIterable<Buffer>): Promise<PinnedFile> {
    const key = context.scratch.newBlobKey();
    await blobs.write(key, chunks);
    return pinFile(blobs, name, key);
  }

  async function take(source: Source, chunks: AsyncIterable<Buffer>): Promise<void> {
    const { name, named, layers, pinned } = source;
    await using raw = await peek(chunks);
    const container = sniffContainer(raw.sample);
    const order = container ? undefined : detectUtf16(raw.sample);
    await using decoded = order && (await peek(utf16ToUtf8(raw.whole, order)));
    const { sample, whole } = decoded ?? raw;
    const form: Form = container ?? sniffText(sample);

    if (form.form === 'other' && !(named && form.whenNamed === 'read')) {
      if (named && form.whenNamed === 'fail') throw new JobFailure(`${name} ${form.reason}.`);
      unpacked.skipped.push({ file: name, reason: `It ${form.reason}.` });
    } else if (container && layers === MOST_LAYERS) {
      throw new JobFailure(`${name} is compressed too many times over. Compress it once.`);
    } else if (form.form === 'gzip') {
      await take({ name, named, layers: layers + 1 }, whileUnpacking(gunzip(name, whole)));
    } else if (form.form === 'zip') {
      for (const { path, content } of await readZip(blobs, pinned ?? (await stage(name, whole)))) {
        const inner = `${name}/${path}`;
        if (isHidden(path)) unpacked.skipped.push({ file: inner, reason: 'It is hidden.' });
        else await take({ name: inner, named: false, layers: layers + 1 }, whileUnpacking(content()));
      }
    } else if (form.form === 'values' || order) {
      const copier = new (form.form === 'values' ? ValueCopier : LineCopier)(order && utf16Width);
      unpacked.files.push({ ...(await stage(name, copier.copy(whole))), hasOrigins: true });
    } else {
      unpacked.files.push(pinned ?? (await stage(name, whole)));
    }
  }

  const source = { name: input.name, named: !input.found, layers: 0 };
  if (input.found && isHidden(input.name)) {
    unpacked.skipped.push({ file: input.name, reason: 'It is hidden.' });
  } else if (!('location' in input)) {
    const chunks =
      'parts' in input
        ? streamParts(blobs, input.name, input.parts.folder, input.parts.count)
        : download(input.name, input);
    await take(source, capped(maxFileBytes, tooLarge)(chunks));
  } else {
    const pinned = await pinFile(blobs, input.name, input.location, input.etag);
    if (pinned.size > maxFileBytes) throw new JobFailure(tooLarge);
    await take({ ...source, pinned }, sampleFirst(context, pinned));
  }
  return unpacked;
}

/** Most files need no more than their sample read. */
async function* sampleFirst({ platform: { blobs } }: JobContext, file: PinnedFile): AsyncGenerator<Buffer> {
  const end = Math.min(SAMPLE_BYTES, file.size);
  yield await readPinned(blobs, file, { start: 0, end });
  yield* streamPinned(blobs, file, { start: end, end: file.size });
}

/** Passes streams through until, taken together, they are over the limit. */
function capped(limit: number, refusal: string): (chunks: AsyncIterable<Buffer>) => AsyncIterable<Buffer> {
  let bytes = 0;
  return async function* (chunks) {
    for await (const chunk of chunks) {
      bytes += chunk.length;
      if (bytes > limit) throw new JobFailure(refusal);
      yield chunk;
    }
  };
}
