import { pipeline, type Transform } from 'node:stream';
import type { Zlib } from 'node:zlib';
import { JobFailure } from '../../jobs/job.ts';
import { errorCode, errorMessage } from '../../platform/errors.ts';

export const INFLATER_OPTIONS = { chunkSize: 1024 * 1024 };

/** Makes the error for a compressed file that cannot be unpacked. */
export type Damaged = (state: 'truncated' | 'corrupt', cause: string) => Error;

export function damagedFile(name: string, format: string): Damaged {
  return (state, cause) =>
    new JobFailure(`${name} is a ${state} ${format} file (${cause}). Nothing was stored: send it again.`);
}

/** Runs a file through one of zlib's decompressors, and fails unless that takes every byte. */
export async function* inflate(
  chunks: AsyncIterable<Buffer>,
  createInflater: () => Transform & Zlib,
  damaged: Damaged,
): AsyncGenerator<Buffer> {
  const inflater = createInflater();
  let bytesFed = 0;
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      bytesFed += chunk.length;
      yield chunk;
    }
  }
  try {
    yield* pipeline(counted(), inflater, () => undefined);
  } catch (error) {
    const code = errorCode(error) ?? '';
    const isFromZlib = code.startsWith('Z_') || code.startsWith('ZSTD_');
    if (!isFromZlib) throw error;
    throw damaged(code === 'Z_BUF_ERROR' ? 'truncated' : 'corrupt', errorMessage(error));
  }
  // zlib takes a zero after a gzip member for padding, and stops without a word. It may be a damaged member.
  if (inflater.bytesWritten < bytesFed) throw damaged('corrupt', 'it has bytes after its end');
}
