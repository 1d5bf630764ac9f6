import { type JobContext, JobFailure, taskCount } from '../../jobs/job.ts';
import type { Scratch } from '../../jobs/scratch.ts';
import { type BytesName, bytesName, firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { endingOf } from '../../jobs/tasks/transitions.ts';
import type { Endpoint } from '../../outbound/address-guard.ts';
import { concurrently, inBatches, upTo } from '../../platform/concurrently.ts';
import { BlobChangedError, BlobDeniedError, BlobMissingError } from '../../platform/errors.ts';
import type { Blobs, ByteRange } from '../../platform/ports.ts';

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
}

export interface Download {
  download: Endpoint;
  headers?: Record<string, string>;
}

/** Something that a job was asked to import. */
export type Input = Named &
  ({ location: string; etag?: string } | Download | { parts: { folder: string; count: number }; keep?: boolean });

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
const PAGE_INPUTS = 100;

export async function saveInputs(scratch: Scratch, inputs: Input[]): Promise<void> {
  await concurrently(inBatches(inputs, PAGE_INPUTS), 16, (page, number) => scratch.putJson(inputsName(number), page));
}

/** Many inputs are shared out among about this many tasks, so that small ones can share their windows too. */
const TASKS = 64;
const MOST_PER_TASK = 500;

const inputsPerTask = (inputs: number): number => Math.min(Math.max(Math.floor(inputs / TASKS), 1), MOST_PER_TASK);

export function prepareTasks(inputs: number): number {
  return Math.ceil(inputs / inputsPerTask(inputs));
}

/** A prepare task's inputs, by their numbers. */
export async function readTaskInputs({ scratch, job }: JobContext, task: number): Promise<Map<number, Input>> {
  const count = inputsPerTask(job.inputs ?? 1);
  const first = task * count;
  const firstPage = Math.floor(first / PAGE_INPUTS);
  const names = upTo(Math.ceil((first + count) / PAGE_INPUTS) - firstPage).map((page) => inputsName(firstPage + page));
  const inputs = (await scratch.allJson(names))
    .flat()
    .slice(first % PAGE_INPUTS)
    .slice(0, count);
  if (inputs.length === 0) throw new Error(`The job has no input ${first}.`);
  return new Map(inputs.map((input, at) => [first + at, input]));
}

export async function readInputs({ scratch, job }: JobContext): Promise<Input[]> {
  const pages = Math.ceil((job.inputs ?? taskCount(job, 'prepare')) / PAGE_INPUTS);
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
  if (file.segmentBytes === undefined) yield* streamPinned(platform.blobs, file, range);
  for (const [name, part] of segmentsOf(file, range)) yield* (await scratch.open(name)).stream(part);
}

export async function readFile({ platform, scratch }: JobContext, file: PinnedFile, range: ByteRange): Promise<Buffer> {
  if (file.segmentBytes === undefined) return readPinned(platform.blobs, file, range);
  const parts = await concurrently([...segmentsOf(file, range)], 4, async ([name, part]) =>
    (await scratch.open(name)).read(part),
  );
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
}

function* segmentsOf(
  { location, segmentBytes: size }: PinnedFile,
  { start, end }: ByteRange,
): Generator<[BytesName, ByteRange]> {
  for (let first = size ? start - (start % size) : end; size && Math.max(first, start) < end; first += size) {
    yield [
      segmentName(location, first / size),
      { start: Math.max(start - first, 0), end: Math.min(end - first, size) },
    ];
  }
}

/** A job that stores its input uses its uploads up. Any other leaves them for the next try, unless the sender has said. */
export async function removeUploads(context: JobContext): Promise<void> {
  const { job, platform } = context;
  if (job.stoppedIn === 'prepare') return;
  const stores = endingOf(job) === 'completed' && !job.options.dryRun;
  const used = (await readInputs(context)).flatMap((input) =>
    'parts' in input && !(input.keep ?? !stores) ? input.parts : [],
  );
  await concurrently(used, 8, ({ folder }) => platform.blobs.removeFolder(folder));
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
