import { createZstdDecompress } from 'node:zlib';
import { damagedFile, INFLATER_OPTIONS, inflate } from '../../unpack/inflate.ts';
import { decompressed } from '../../unpack/source.ts';
import type { BytesFormat } from '../format.ts';
import { inWholeFrames } from './frames.ts';

/** A zstd file, of one frame or of several. */
export const zstd: BytesFormat = {
  by: 'bytes',
  recognises(head) {
    const startsWithSkippableFrame = /^[P-_]/.test(head) && head.startsWith('*M\x18', 1);
    return head.startsWith('\x28\xb5\x2f\xfd') || startsWithSkippableFrame;
  },
  async open({ source, chunks }, unpacking) {
    await unpacking.read(decompressed(source), unpacking.countUnpacked(inflateZstd(source.label.name, chunks)));
  },
};

export function inflateZstd(name: string, chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const damaged = damagedFile(name, 'zstd');
  return inflate(inWholeFrames(chunks, damaged), () => createZstdDecompress(INFLATER_OPTIONS), damaged);
}
