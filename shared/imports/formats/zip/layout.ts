import type yauzl from 'yauzl';
import { isAllZeros, type RangeReader, readAll } from '../../unpack/archive.ts';

/** https://pkware.cachefly.net/webdocs/casestudies/APPNOTE.TXT, section 4.3 */

const LOCAL_HEADER_BYTES = 30;
const DIRECTORY_HEADER_BYTES = 46;
const END_BYTES = 22;
const ZIP64_LOCATOR_BYTES = 20;
/** A checksum and sizes may follow a file's data. */
const LONGEST_DESCRIPTOR = 24;

const SIGNATURES = {
  directoryHeader: 'PK\x01\x02',
  digitalSignature: 'PK\x05\x05',
  zip64End: 'PK\x06\x06',
  zip64Locator: 'PK\x06\x07',
  end: 'PK\x05\x06',
};
const SIGNATURE_BYTES = 4;

interface Layout {
  size: number;
  /** All that the directory lists, with folders and links. */
  zipEntries: yauzl.Entry[];
  directoryEnd: number;
}

/** A zip is read by its directory, so a file that is not listed there would be lost in silence. */
export async function hasUnlistedBytes(layout: Layout, read: RangeReader): Promise<boolean> {
  const { size, zipEntries, directoryEnd } = layout;
  if ((await endOfZip(directoryEnd, read)) !== size) return true;
  let directoryStart = directoryEnd;
  for (const { fileNameLength, extraFieldLength, fileCommentLength } of zipEntries) {
    directoryStart -= DIRECTORY_HEADER_BYTES + fileNameLength + extraFieldLength + fileCommentLength;
  }

  const inOrder = zipEntries.toSorted((a, b) => a.relativeOffsetOfLocalHeader - b.relativeOffsetOfLocalHeader);
  const startOf = (index: number): number => inOrder[index]?.relativeOffsetOfLocalHeader ?? directoryStart;
  if (startOf(0) > 0) return true;
  for (const [index, zipEntry] of inOrder.entries()) {
    if (await hasBytesAfter(zipEntry, startOf(index + 1), read)) return true;
  }
  return false;
}

/** Whether something else stands where a header of the directory should. */
export async function lacksDirectoryHeader(start: number, read: RangeReader): Promise<boolean> {
  const header = await readAll(read({ start, end: start + DIRECTORY_HEADER_BYTES }));
  return header.length === DIRECTORY_HEADER_BYTES && signatureOf(header) !== SIGNATURES.directoryHeader;
}

function signatureOf(record: Buffer): string {
  return record.toString('latin1', 0, SIGNATURE_BYTES);
}

/** Where the records that follow a directory end. Undefined if something else follows it. */
async function endOfZip(directoryEnd: number, read: RangeReader): Promise<number | undefined> {
  let start = directoryEnd;
  for (;;) {
    const record = await readAll(read({ start, end: start + END_BYTES }));
    const length = record.length < END_BYTES ? undefined : lengthOf(record);
    if (length === undefined) return undefined;
    start += length;
    if (signatureOf(record) === SIGNATURES.end) return start;
  }
}

/** Each of the records that may follow a directory has a fixed part, and most give the length of the rest. */
function lengthOf(record: Buffer): number | undefined {
  switch (signatureOf(record)) {
    case SIGNATURES.digitalSignature:
      return SIGNATURE_BYTES + 2 + record.readUInt16LE(SIGNATURE_BYTES);
    case SIGNATURES.zip64End:
      return SIGNATURE_BYTES + 8 + record.readUIntLE(SIGNATURE_BYTES, 6);
    case SIGNATURES.zip64Locator:
      return ZIP64_LOCATOR_BYTES;
    case SIGNATURES.end:
      return END_BYTES + record.readUInt16LE(END_BYTES - 2);
    default:
      return undefined;
  }
}

/** Whether anything but zeros stands between a file and what comes next. */
async function hasBytesAfter(zipEntry: yauzl.Entry, next: number, read: RangeReader): Promise<boolean> {
  const start = zipEntry.relativeOffsetOfLocalHeader;
  const knownBytes = LOCAL_HEADER_BYTES + zipEntry.compressedSize + LONGEST_DESCRIPTOR;
  // Most files leave no room for another, which spares a second pass through a zip of many small ones.
  const room = next - (start + knownBytes + zipEntry.fileNameLength);
  if (room < LOCAL_HEADER_BYTES) return false;
  const header = await readAll(read({ start, end: start + LOCAL_HEADER_BYTES }));
  const nameLength = header.readUInt16LE(26);
  const extraFieldLength = header.readUInt16LE(28);
  const end = start + knownBytes + nameLength + extraFieldLength;
  if (end >= next) return false;
  return !(await isAllZeros(read({ start: end, end: next })));
}
