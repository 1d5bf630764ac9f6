import { ask, askJson, jsonRequest } from './client.ts';
import type { ChosenOptions, JobView, Progress } from './shapes.ts';

/** The most that one request takes. */
export const PART_BYTES = 4 * 1024 * 1024;
const PARTS_AT_ONCE = 4;

/** A job is asked about at once, and then less and less often. */
const FIRST_PAUSE_MS = 40;
const LONGEST_PAUSE_MS = 1000;
const PAUSE_GROWTH = 1.3;

export type Options = Partial<ChosenOptions>;
export type OnProgress = (progress: Progress) => void;

/** Files on the server, which a preview and then the import itself read. */
export interface Upload {
  /** Starts a job, and gives its id. Any but a dry run uses the upload up. */
  start(options: Options): Promise<string>;
  /** Takes back what has not been used. */
  discard(): void;
}

interface UploadedFile {
  file: File;
  id: string;
  partCount: number;
}

export async function upload(files: File[], signal?: AbortSignal, onProgress?: OnProgress): Promise<Upload> {
  const uploads = files.map((file) => ({
    file,
    id: crypto.randomUUID(),
    partCount: Math.ceil(file.size / PART_BYTES),
  }));
  try {
    await sendParts(uploads, signal, onProgress);
  } catch (error) {
    takeBack(uploads);
    throw error;
  }

  let isUsed = false;
  return {
    discard() {
      if (!isUsed) takeBack(uploads);
    },
    async start(options) {
      const input = uploads.map(({ file, id, partCount }) => ({
        url: `upload:${id}?parts=${partCount}`,
        name: file.name,
        // Among several files, one that is not data is skipped and reported.
        found: uploads.length > 1 ? true : undefined,
        keep: options.dryRun === true,
      }));
      // This is set before the answer comes, so that leaving the page does not take the files from under the job.
      const wasUsed = isUsed;
      if (!options.dryRun) isUsed = true;
      const accepted = await ask('$import', jsonRequest('POST', { ...options, input })).catch((error: unknown) => {
        isUsed = wasUsed;
        throw error;
      });
      return accepted.headers.get('content-location')?.split('/').at(-1) ?? '';
    },
  };
}

/** Sends a few parts at a time, and starts no more after one has failed. */
async function sendParts(uploads: UploadedFile[], signal?: AbortSignal, onProgress?: OnProgress): Promise<void> {
  const parts = uploads.flatMap(({ file, id, partCount }) =>
    Array.from({ length: partCount }, (_, index) => ({ file, id, index })),
  );
  // The senders share this iterator, so each part goes to one of them.
  const waiting = parts.values();
  const failures: unknown[] = [];
  let sent = 0;

  async function send(): Promise<void> {
    try {
      for (const { file, id, index } of waiting) {
        signal?.throwIfAborted();
        if (failures.length > 0) return;
        await ask(`$uploads/${id}/${index}`, { method: 'PUT', body: await partOf(file, index) });
        sent++;
        onProgress?.({ doing: 'uploading', fraction: sent / parts.length });
      }
    } catch (error) {
      failures.push(error);
    }
  }

  // Parts under way are waited for, or they would arrive after the rest had been taken back.
  await Promise.all(Array.from({ length: PARTS_AT_ONCE }, send));
  if (failures.length > 0) throw failures[0];
  signal?.throwIfAborted();
}

function takeBack(uploads: UploadedFile[]): void {
  for (const { id } of uploads) {
    // What cannot be taken back expires.
    ask(`$uploads/${id}`, { method: 'DELETE', keepalive: true }).catch(() => undefined);
  }
}

export function partOf(file: File, index: number): Promise<ArrayBuffer> {
  return file
    .slice(index * PART_BYTES, (index + 1) * PART_BYTES)
    .arrayBuffer()
    .catch(() => {
      throw new Error(`${file.name} cannot be read. If it has changed, choose it again. If it is a folder, zip it.`);
    });
}

/** Follows a job to its end. */
export async function awaitJob(id: string, signal?: AbortSignal, onView?: (view: JobView) => void): Promise<JobView> {
  let pause = FIRST_PAUSE_MS;
  while (true) {
    const view = await askJson<JobView>(`$jobs/${encodeURIComponent(id)}`, { signal });
    if (!view.progress) return view;
    onView?.(view);
    await new Promise((resolve) => setTimeout(resolve, pause));
    pause = Math.min(pause * PAUSE_GROWTH, LONGEST_PAUSE_MS);
  }
}

export function cancelJob(id: string): Promise<Response> {
  return ask(`$jobs/${encodeURIComponent(id)}`, { method: 'DELETE' });
}
