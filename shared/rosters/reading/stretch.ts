/** What one task has read from a stretch of a long Group's entries. See `Entries` for the fields. */
export interface ReadStretch {
  entries: number;
  postponed: number;
  fingerprintSum: number[];
  unchecked: string[];
  providers: string[];
  indexRows: Buffer;
  audienceRows: Buffer;
}

/** A packed stretch is the length of this header, the header as JSON, the index rows, and the audience rows. */
type Header = [
  entries: number,
  postponed: number,
  fingerprintSum: number[],
  indexBytes: number,
  unchecked: string[],
  providers: string[],
];
const LENGTH_BYTES = 4;

export function packStretch(stretch: ReadStretch): Buffer {
  const { entries, postponed, fingerprintSum, unchecked, providers, indexRows, audienceRows } = stretch;
  const header: Header = [entries, postponed, fingerprintSum, indexRows.length, unchecked, providers];
  const json = Buffer.from(JSON.stringify(header));
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32BE(json.length);
  return Buffer.concat([length, json, indexRows, audienceRows]);
}

export function unpackStretch(packed: Buffer): ReadStretch {
  const headerEnd = LENGTH_BYTES + packed.readUInt32BE();
  const header: Header = JSON.parse(packed.toString('utf8', LENGTH_BYTES, headerEnd));
  const [entries, postponed, fingerprintSum, indexBytes, unchecked, providers] = header;
  const indexRows = packed.subarray(headerEnd, headerEnd + indexBytes);
  const audienceRows = packed.subarray(headerEnd + indexBytes);
  return { entries, postponed, fingerprintSum, unchecked, providers, indexRows, audienceRows };
}
