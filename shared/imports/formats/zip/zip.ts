import { rangeReader } from '../../unpack/archive.ts';
import type { BytesFormat } from '../format.ts';
import { pinArchive } from '../pin-archive.ts';
import { readZip } from './read-zip.ts';

export const zip: BytesFormat = {
  by: 'bytes',
  // An empty zip has only its end record.
  recognises: (head) => head.startsWith('PK\x03\x04') || head.startsWith('PK\x05\x06'),
  async open(file, unpacking) {
    const pinned = await pinArchive(file, unpacking);
    const files = await readZip(pinned, rangeReader(unpacking.context, pinned));
    await unpacking.readArchive({ source: file.source, files, isCompressed: true });
  },
};
