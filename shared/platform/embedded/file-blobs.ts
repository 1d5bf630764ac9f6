import { hash, randomUUID } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BlobChangedError, BlobDeniedError, BlobMissingError, errorCode } from '../errors.ts';
import type { BlobReadOptions, Blobs } from '../ports.ts';

const CHUNK_BYTES = 1024 * 1024;

export function fileTag({ ino, size, mtimeNs }: BigIntStats): string {
  return `${ino}-${size}-${mtimeNs}`;
}

export function fileBlobs(root: string): Blobs {
  function pathOfKey(key: string): string {
    const segments = key.split('/');
    if (segments.some((segment) => ['', '.', '..'].includes(segment))) {
      throw new BlobDeniedError(`${key} is not a path inside the store.`);
    }
    return join(root, ...segments);
  }

  const pathOf = (location: string): string =>
    location.startsWith('file://') ? fileURLToPath(location) : pathOfKey(location);

  async function* chunks(
    location: string,
    { range, etag }: BlobReadOptions,
    chunkBytes: number,
  ): AsyncGenerator<Buffer> {
    const file = await open(pathOf(location)).catch((error: unknown) => {
      throw translate(error, location);
    });
    try {
      const { start, end } = range ?? { start: 0, end: (await file.stat()).size };
      for (let position = start; position < end; position += chunkBytes) {
        const chunk = Buffer.allocUnsafe(Math.min(chunkBytes, end - position));
        const isFilled = await fill(file, chunk, position);
        // The tag is checked after reading, so that a file that is being overwritten cannot slip in between.
        const isSameFile = isFilled && (await hasTag(file, etag));
        if (!isSameFile) throw new BlobChangedError(`${location} has been replaced.`);
        yield chunk;
      }
    } finally {
      await file.close();
    }
  }

  return {
    stream: (location, options = {}) => chunks(location, options, CHUNK_BYTES),

    async read(location, options = {}) {
      const [whole = Buffer.alloc(0)] = await Array.fromAsync(chunks(location, options, Number.POSITIVE_INFINITY));
      return whole;
    },

    async stat(location) {
      try {
        const stats = await stat(pathOf(location), { bigint: true });
        return stats.isFile() ? { size: Number(stats.size), etag: fileTag(stats) } : undefined;
      } catch (error) {
        const cause = translate(error, location);
        if (cause instanceof BlobMissingError) return undefined;
        throw cause;
      }
    },

    async write(key, content) {
      const path = pathOfKey(key);
      const folder = dirname(path);
      const firstMade = await mkdir(folder, { recursive: true, mode: 0o700 });
      await writeThroughDraft(path, content);
      // A row will point at this file, so its name must survive a power cut too.
      const highestChanged = firstMade === undefined ? folder : dirname(firstMade);
      await syncFoldersUpTo(highestChanged, folder);
    },

    async list(folder) {
      const path = pathOf(folder.slice(0, -1));
      try {
        const children = await readdir(path, { withFileTypes: true });
        return children.filter((child) => !child.isDirectory()).map(({ name }) => name);
      } catch (error) {
        if (translate(error, folder) instanceof BlobMissingError) return [];
        throw error;
      }
    },

    async remove(key) {
      const path = pathOfKey(key);
      await rm(path, { force: true });
      await rm(draftOf(path), { force: true });
    },

    removeFolder: (folder) => rm(pathOfKey(folder), { recursive: true, force: true, maxRetries: 3 }),
  };
}

/** Writes under another name and then renames, so that a reader sees all of the content or none of it. */
async function writeThroughDraft(path: string, content: Buffer | AsyncIterable<Buffer>): Promise<void> {
  const draft = await openDraft(path);
  try {
    await using file = draft.file;
    const chunks = Buffer.isBuffer(content) ? [content] : content;
    for await (const chunk of chunks) await file.writeFile(chunk);
    await file.datasync();
    await rename(draft.path, path);
  } catch (error) {
    await rm(draft.path, { force: true });
    throw error;
  }
}

/** A draft is named after its file, so that removing a blob also removes what a killed process had written of it. */
function draftOf(path: string): string {
  return join(dirname(path), `.${hash('sha256', basename(path)).slice(0, 32)}.part`);
}

interface Draft {
  path: string;
  file: FileHandle;
}

async function openDraft(finalPath: string): Promise<Draft> {
  const create = async (path: string): Promise<Draft> => ({ path, file: await open(path, 'wx', 0o600) });
  try {
    return await create(draftOf(finalPath));
  } catch {
    // Another writer has the usual name, or a killed one has left it behind.
    return create(join(dirname(finalPath), `.${randomUUID()}.part`));
  }
}

/** True if no tag is asked for. */
async function hasTag(file: FileHandle, etag: string | undefined): Promise<boolean> {
  if (etag === undefined) return true;
  return fileTag(await file.stat({ bigint: true })) === etag;
}

/** False if the file ends before the buffer is full. */
async function fill(file: FileHandle, buffer: Buffer, position: number): Promise<boolean> {
  let filled = 0;
  while (filled < buffer.length) {
    const { bytesRead } = await file.read(buffer, filled, buffer.length - filled, position + filled);
    if (bytesRead === 0) return false;
    filled += bytesRead;
  }
  return true;
}

async function syncFoldersUpTo(highest: string, lowest: string): Promise<void> {
  for (let folder = lowest; folder.length >= highest.length; folder = dirname(folder)) {
    const isRoot = folder === dirname(folder);
    if (isRoot) return;
    await syncFolder(folder);
  }
}

async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  await using folder = await open(path);
  await folder.sync();
}

function translate(error: unknown, location: string): unknown {
  const code = errorCode(error);
  if (code === 'ENOENT' || code === 'ENOTDIR') return new BlobMissingError(`${location} does not exist.`);
  if (code === 'EACCES' || code === 'EPERM') return new BlobDeniedError(`${location} may not be read.`);
  return error;
}
