import { type JobContext, JobFailure, taskCount } from '../../jobs/job.ts';
import type { Scratch } from '../../jobs/scratch.ts';
import { type BytesName, bytesName, firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { endingOf } from '../../jobs/tasks/transitions.ts';
import { joined } from '../../json/bytes.ts';
import type { Endpoint } from '../../outbound/address-guard.ts';
import { concurrently, inBatches } from '../../platform/concurrently.ts';
import { BlobChangedError, BlobDeniedError, BlobMissingError } from '../../platform/errors.ts';
import type { Blobs, ByteRange } from '../../platform/ports.ts';
import type { Day } from '../../rosters/calendar/day.ts';

const inputsName = (page: number): JsonName<Input[]> => jsonName(`inputs/${page}`);
/** A part of a copy in the job's working space. */
export const segmentName = (location: string, number: number): BytesName => bytesName(`${location}/${number}`);

/** What a file was declared to hold. */
export interface Contents {
  /** Resources of this type only. */
  type?: string;
  /** The Bundles of an export's `deleted` file. */
  deletions?: boolean;
  /** The OperationOutcomes of an export's `error` file, which are reported and not stored. */
  errors?: boolean;
  /** This many resources. */
  count?: number;
  /** The FHIR base that it was exported from. */
  base?: string;
  /** A manifest lists it, and it is not there. */
  missing?: boolean;
}

interface Named extends Contents {
  /** What reports call it. */
  name: string;
  /** It was found in a folder, and so is skipped if it is not data. */
  found?: boolean;
  /** Its name with its folders, in which a day is looked for. Default: `name`. */
  path?: string;
  /** The day of the dated folder that it was uploaded to. */
  folderDay?: Day;
}

export interface Download {
  download: Endpoint;
  headers?: Record<string, string>;
}

export interface UploadParts {
  folder: string;
  count: number;
}

interface InBlob {
  location: string;
  etag?: string;
}

interface InParts {
  parts: UploadParts;
  /** Whether the upload stays for another job. See `removeUploads` for the default. */
  keep?: boolean;
}

/** Something that a job was asked to import. */
export type Input = Named & (InBlob | Download | InParts);

export function isHidden(path: string): boolean {
  return /(^|\/)(\.[^./]|__MACOSX\/)/.test(path);
}

/** One version of a blob, and no other. */
export interface PinnedFile {
  name: string;
  location: string;
  etag: string;
  size: number;
  /** Set for a copy in the job's working space, whose `location` is then the name of its segments. */
  segmentBytes?: number;
}

/** A job's inputs are kept in pages, so that a task reads its own without reading them all. */
const INPUTS_PER_PAGE = 100;

export async function saveInputs(scratch: Scratch, inputs: Input[]): Promise<void> {
  await concurrently(inBatches(inputs, INPUTS_PER_PAGE), 16, (page, number) =>
    scratch.putJson(inputsName(number), page),
  );
}

/** Many inputs are shared out among about this many tasks, so that small ones can share their windows too. */
const TASKS = 64;
const MAX_INPUTS_PER_TASK = 500;

function inputsPerTask(inputs: number): number {
  const evenShare = Math.floor(inputs / TASKS);
  return Math.min(Math.max(evenShare, 1), MAX_INPUTS_PER_TASK);
}

export function prepareTasks(inputs: number): number {
  return Math.ceil(inputs / inputsPerTask(inputs));
}

/** A prepare task's inputs, by their numbers. */
export async function readTaskInputs({ scratch, job }: JobContext, task: number): Promise<Map<number, Input>> {
  const count = inputsPerTask(job.inputs ?? 1);
  const first = task * count;
  const firstPage = Math.floor(first / INPUTS_PER_PAGE);
  const endPage = Math.ceil((first + count) / INPUTS_PER_PAGE);
  const pages = await scratch.allJson(firstNames(endPage - firstPage, (index) => inputsName(firstPage + index)));
  const start = first % INPUTS_PER_PAGE;
  const inputs = pages.flat().slice(start, start + count);
  if (inputs.length === 0) throw new Error(`The job has no input ${first}.`);
  return new Map(inputs.map((input, index) => [first + index, input]));
}

export async function readInputs({ scratch, job }: JobContext): Promise<Input[]> {
  const pages = Math.ceil((job.inputs ?? taskCount(job, 'prepare')) / INPUTS_PER_PAGE);
  return (await scratch.allJson(firstNames(pages, inputsName))).flat();
}

export async function pinFile(blobs: Blobs, name: string, location: string, etag?: string): Promise<PinnedFile> {
  try {
    const info = await blobs.stat(location);
    if (!info) throw new BlobMissingError();
    if (etag !== undefined && etag !== info.etag) throw new BlobChangedError();
    return { name, location, ...info };
  } catch (error) {
    throw asJobFailure(error, name);
  }
}

export async function readPinned(blobs: Blobs, file: PinnedFile, range: ByteRange): Promise<Buffer> {
  try {
    return await blobs.read(file.location, { range, etag: file.etag });
  } catch (error) {
    throw asJobFailure(error, file.name);
  }
}

async function* streamPinned(blobs: Blobs, file: PinnedFile, range: ByteRange): AsyncGenerator<Buffer> {
  try {
    yield* blobs.stream(file.location, { range, etag: file.etag });
  } catch (error) {
    throw asJobFailure(error, file.name);
  }
}

/** Like `streamPinned`, for a file that may be a copy. */
export async function* streamFile(
  { platform, scratch }: JobContext,
  file: PinnedFile,
  range: ByteRange,
): AsyncGenerator<Buffer> {
  if (file.segmentBytes === undefined) return yield* streamPinned(platform.blobs, file, range);
  for (const part of segmentParts(file.location, file.segmentBytes, range)) {
    const segment = await scratch.open(part.name);
    yield* segment.stream(part.range);
  }
}

/** Like `readPinned`, for a file that may be a copy. */
export async function readFile({ platform, scratch }: JobContext, file: PinnedFile, range: ByteRange): Promise<Buffer> {
  if (file.segmentBytes === undefined) return readPinned(platform.blobs, file, range);
  const parts = await concurrently(segmentParts(file.location, file.segmentBytes, range), 4, async (part) => {
    const segment = await scratch.open(part.name);
    return segment.read(part.range);
  });
  return joined(parts);
}

/** A range within one segment of a copy. */
interface SegmentPart {
  name: BytesName;
  range: ByteRange;
}

function segmentParts(location: string, segmentBytes: number, { start, end }: ByteRange): SegmentPart[] {
  if (start >= end) return [];
  const parts: SegmentPart[] = [];
  for (let number = Math.floor(start / segmentBytes); number * segmentBytes < end; number++) {
    const segmentStart = number * segmentBytes;
    const range = { start: Math.max(start - segmentStart, 0), end: Math.min(end - segmentStart, segmentBytes) };
    parts.push({ name: segmentName(location, number), range });
  }
  return parts;
}

/** A job that stores its input uses its uploads up. Any other leaves them for the next try. An input's `keep` overrules both. */
export async function removeUploads(context: JobContext): Promise<void> {
  const { job, platform } = context;
  if (job.stoppedIn === 'prepare') return;
  const hasStored = endingOf(job) === 'completed' && !job.options.dryRun;
  const folders: string[] = [];
  for (const input of await readInputs(context)) {
    if (!('parts' in input)) continue;
    const isKept = input.keep ?? !hasStored;
    if (!isKept) folders.push(input.parts.folder);
  }
  await concurrently(folders, 8, (folder) => platform.blobs.removeFolder(folder));
}

function asJobFailure(error: unknown, name: string): unknown {
  if (error instanceof BlobMissingError) return new JobFailure(`${name} does not exist. Nothing was stored.`);
  if (error instanceof BlobDeniedError) return new JobFailure(`Rosterline has no permission to read ${name}.`);
  if (error instanceof BlobChangedError) {
    return new JobFailure(`${name} was replaced while it was being checked. Nothing was stored from the old content.`);
  }
  return error;
}

/** A line that is streamed from its file each time that it is needed. */
export function textOf(
  context: JobContext,
  file: PinnedFile,
  { start, end }: ByteRange,
): (part?: ByteRange) => AsyncIterable<Buffer> {
  return (part = { start: 0, end: end - start }) =>
    streamFile(context, file, { start: start + part.start, end: start + part.end });
}
