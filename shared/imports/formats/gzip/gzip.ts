import { createGunzip } from 'node:zlib';
import { damagedFile, INFLATER_OPTIONS, inflate } from '../../unpack/inflate.ts';
import { decompressed } from '../../unpack/source.ts';
import type { BytesFormat } from '../format.ts';

/** A gzip file, of one member or of several. */
export const gzip: BytesFormat = {
  by: 'bytes',
  recognises: (head) => head.startsWith('\x1f\x8b'),
  async open({ source, chunks }, unpacking) {
    const content = inflate(chunks, () => createGunzip(INFLATER_OPTIONS), damagedFile(source.label.name, 'gzip'));
    await unpacking.read(decompressed(source), unpacking.countUnpacked(content));
  },
};
