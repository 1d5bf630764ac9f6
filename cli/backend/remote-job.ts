import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_BODY_BYTES } from '../../shared/api/http/http.ts';
import type { JobView } from '../../shared/api/jobs.ts';
import { type Input, isHidden, pinFile, readPinned } from '../../shared/imports/inputs/input.ts';
import type { ChosenOptions } from '../../shared/jobs/options.ts';
import type { Progress } from '../../shared/jobs/progress.ts';
import { concurrently, upTo } from '../../shared/platform/concurrently.ts';
import { fileBlobs } from '../../shared/platform/embedded/file-blobs.ts';
import { ask, askJson, type Backend } from './backend.ts';

type OnProgress = (progress: Progress) => void;

type LocalInput = Extract<Input, { location: string }>;
type PinnedFile = Awaited<ReturnType<typeof pinFile>>;

/** One input on its way to the server. */
interface Upload {
  id: string;
  /** What the server is told of the input. */
  described: Omit<LocalInput, 'location' | 'etag'>;
  parts: Part[];
}

/** As much of a file as fits one request. */
interface Part {
  target: string;
  file: PinnedFile;
  range: { start: number; end: number };
}

const FILES_AT_ONCE = 8;
const REQUESTS_AT_ONCE = 6;
const FIRST_POLL_MS = 20;
const LONGEST_POLL_MS = 2000;

/** Uploads local files through the API, in parts that fit a request, and starts one job for them. Gives its id. */
export async function uploadAndImport(
  backend: Backend,
  inputs: Input[],
  options: Partial<ChosenOptions>,
  onProgress?: OnProgress,
): Promise<string> {
  const blobs = fileBlobs('.');
  const local = inputs.filter((input) => 'location' in input);
  const uploads = await concurrently(local, FILES_AT_ONCE, (input) => planUpload(blobs, input));
  const allParts = uploads.flatMap(({ parts }) => parts);
  let sent = 0;
  try {
    await concurrently(allParts, REQUESTS_AT_ONCE, async ({ target, file, range }) => {
      await ask(backend, target, { method: 'PUT', body: await readPinned(blobs, file, range) });
      sent++;
      onProgress?.({ doing: 'uploading', fraction: sent / allParts.length });
    });
    const input = uploads.map(({ id, described, parts }) => ({
      ...described,
      url: `upload:${id}?parts=${parts.length}`,
      keep: false,
    }));
    return jobOf(await ask(backend, '$import', { method: 'POST', body: JSON.stringify({ ...options, input }) }));
  } catch (error) {
    await deleteUploads(backend, uploads);
    throw error;
  }
}

async function planUpload(blobs: ReturnType<typeof fileBlobs>, input: LocalInput): Promise<Upload> {
  const { location, etag: _, ...described } = input;
  const id = randomUUID();
  // The server skips a hidden file by its name, so its content need not leave this machine.
  const isSkipped = described.found && isHidden(described.name);
  if (described.missing || isSkipped) return { id, described, parts: [] };

  const file = await pinFile(blobs, described.name, location);
  const parts = upTo(Math.ceil(file.size / MAX_BODY_BYTES)).map((number): Part => {
    const start = number * MAX_BODY_BYTES;
    const end = Math.min(start + MAX_BODY_BYTES, file.size);
    return { target: `$uploads/${id}/${number}`, file, range: { start, end } };
  });
  return { id, described, parts };
}

async function deleteUploads(backend: Backend, uploads: Upload[]): Promise<void> {
  try {
    await concurrently(uploads, REQUESTS_AT_ONCE, ({ id }) => ask(backend, `$uploads/${id}`, { method: 'DELETE' }));
  } catch {
    // An upload that cannot be deleted expires.
  }
}

/** The id of the job that a 202 is about. */
export function jobOf(accepted: Response): string {
  return accepted.headers.get('content-location')?.split('/').at(-1) ?? '';
}

export async function awaitJob(backend: Backend, id: string, onProgress?: OnProgress): Promise<JobView> {
  for (let pause = FIRST_POLL_MS; ; pause = Math.min(pause * 1.3, LONGEST_POLL_MS)) {
    const view = await askJson<JobView>(backend, `$jobs/${id}`);
    if (!view.progress) return view;
    onProgress?.(view.progress);
    await sleep(pause);
  }
}
