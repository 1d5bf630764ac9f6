import type yauzl from 'yauzl';
import { type RangeReader, whole } from './archive.ts';

/** https://pkware.cachefly.net/webdocs/casestudies/APPNOTE.TXT, section 4.3 */

const LOCAL_HEADER_BYTES = 30;
const DIRECTORY_HEADER_BYTES = 46;
const END_BYTES = 22;
const ZIP64_LOCATOR_BYTES = 20;
/** A checksum and sizes may follow a file's data. */
const LONGEST_DESCRIPTOR = 24;

interface Layout {
  size: number;
  /** All that the directory lists, with folders and links. */
  entries: yauzl.Entry[];
  directoryEnd: number;
}

/** A zip is read by its directory, so a file that is not listed there would be lost in silence. */
export async function hasUnlistedBytes({ size, entries, directoryEnd }: Layout, read: RangeReader): Promise<boolean> {
  if ((await endOfZip(directoryEnd, read)) !== size) return true;
  let directoryStart = directoryEnd;
  for (const { fileNameLength, extraFieldLength, fileCommentLength } of entries)
    directoryStart -= DIRECTORY_HEADER_BYTES + fileNameLength + extraFieldLength + fileCommentLength;

  const inOrder = entries.toSorted((a, b) => a.relativeOffsetOfLocalHeader - b.relativeOffsetOfLocalHeader);
  const startOf = (place: number): number => inOrder[place]?.relativeOffsetOfLocalHeader ?? directoryStart;
  if (startOf(0) > 0) return true;
  for (const [place, entry] of inOrder.entries()) if (await hasBytesAfter(entry, startOf(place + 1), read)) return true;
  return false;
}

/** Where the records that follow a directory end. Nothing, if something else follows it. */
async function endOfZip(directoryEnd: number, read: RangeReader): Promise<number | undefined> {
  for (let at = directoryEnd; ; ) {
    const record = await whole(read({ start: at, end: at + END_BYTES }));
    if (record.length < END_BYTES) return undefined;
    const signature = record.toString('latin1', 0, 4);
    if (signature === 'PK\x05\x06') return at + END_BYTES + record.readUInt16LE(20);
    // A digital signature, and then the two records of zip64.
    if (signature === 'PK\x05\x05') at += 6 + record.readUInt16LE(4);
    else if (signature === 'PK\x06\x06') at += 12 + record.readUIntLE(4, 6);
    else if (signature === 'PK\x06\x07') at += ZIP64_LOCATOR_BYTES;
    else return undefined;
  }
}

/** Whether anything but zeros stands between an entry and what comes next. */
async function hasBytesAfter(entry: yauzl.Entry, next: number, read: RangeReader): Promise<boolean> {
  const start = entry.relativeOffsetOfLocalHeader;
  const knownBytes = LOCAL_HEADER_BYTES + entry.compressedSize + LONGEST_DESCRIPTOR;
  // Most entries leave no room for another file, which spares a second pass through a zip of many small ones.
  if (next - (start + knownBytes + entry.fileNameLength) < LOCAL_HEADER_BYTES) return false;
  const header = await whole(read({ start, end: start + LOCAL_HEADER_BYTES }));
  const end = start + knownBytes + header.readUInt16LE(26) + header.readUInt16LE(28);
  if (end >= next) return false;
  for await (const chunk of read({ start: end, end: next })) if (chunk.some(Boolean)) return true;
  return false;
}
