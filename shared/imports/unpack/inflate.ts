import { pipeline } from 'node:stream';
import { createGunzip, createZstdDecompress } from 'node:zlib';
import { JobFailure } from '../../jobs/job.ts';
import { errorCode, errorMessage } from '../../platform/errors.ts';
import { inWholeFrames } from './zstd-frames.ts';

/** Every member of a gzip file, or every frame of a zstd file. */
export async function* inflate(
  form: 'gzip' | 'zstd',
  name: string,
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const failure = (state: string, cause: string): JobFailure =>
    new JobFailure(`${name} is a ${state} ${form} file (${cause}). Nothing was stored: send it again.`);
  const inflater = (form === 'gzip' ? createGunzip : createZstdDecompress)({ chunkSize: 1024 * 1024 });
  let fed = 0;
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of form === 'zstd' ? inWholeFrames(chunks, failure) : chunks) {
      fed += chunk.length;
      yield chunk;
    }
  }
  try {
    yield* pipeline(counted(), inflater, () => undefined);
  } catch (error) {
    const code = errorCode(error);
    if (!/^Z(STD)?_/.test(code ?? '')) throw error;
    throw failure(code === 'Z_BUF_ERROR' ? 'truncated' : 'corrupt', errorMessage(error));
  }
  // zlib takes a zero after a member for padding, and stops without a word. It may be a damaged member.
  if (inflater.bytesWritten < fed) throw failure('corrupt', 'it has bytes after its end');
}
