/** What one task has read from a stretch of a long Group's entries. See `Entries` for the fields. */
export interface ReadStretch {
  entries: number;
  postponed: number;
  fingerprintSum: number[];
  unchecked: string[];
  providers: string[];
  indexRows: Buffer;
  audienceRows: Buffer;
  /** Absent in a stretch of format 2, whose rows may be of cancelled entries too. */
  ends?: Buffer;
}

/** A packed stretch is the length of this header, the header as JSON, the index rows, the ends, and the audience rows. */
type Header = [
  entries: number,
  postponed: number,
  fingerprintSum: number[],
  indexBytes: number,
  unchecked: string[],
  providers: string[],
  endBytes?: number,
];
const LENGTH_BYTES = 4;

export function packStretch(stretch: Required<ReadStretch>): Buffer {
  const { entries, postponed, fingerprintSum, unchecked, providers, indexRows, audienceRows, ends } = stretch;
  const header: Header = [entries, postponed, fingerprintSum, indexRows.length, unchecked, providers, ends.length];
  const json = Buffer.from(JSON.stringify(header));
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32BE(json.length);
  return Buffer.concat([length, json, indexRows, ends, audienceRows]);
}

export function unpackStretch(packed: Buffer): ReadStretch {
  const headerEnd = LENGTH_BYTES + packed.readUInt32BE();
  const header: Header = JSON.parse(packed.toString('utf8', LENGTH_BYTES, headerEnd));
  const [entries, postponed, fingerprintSum, indexBytes, unchecked, providers, endBytes] = header;
  const indexEnd = headerEnd + indexBytes;
  const audienceStart = indexEnd + (endBytes ?? 0);
  const indexRows = packed.subarray(headerEnd, indexEnd);
  const ends = endBytes === undefined ? undefined : packed.subarray(indexEnd, audienceStart);
  const audienceRows = packed.subarray(audienceStart);
  return { entries, postponed, fingerprintSum, unchecked, providers, indexRows, audienceRows, ends };
}
