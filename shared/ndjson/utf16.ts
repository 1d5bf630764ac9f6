export type ByteOrder = 'LE' | 'BE';

/** Never valid in UTF-8, so the line that gets it is rejected. U+FFFD would be stored. */
const INVALID = Buffer.from([0xff]);
const LONE_SURROGATE = /\p{Surrogate}/u;

/** By its byte order mark or, since JSON starts with ASCII, by where its zero bytes are. */
export function detectUtf16(head: Buffer): ByteOrder | undefined {
  const start = head.toString('latin1', 0, 4);
  if (/^(\xff\xfe|[\t-~]\0[\t-~]\0)/.test(start)) return 'LE';
  if (/^(\xfe\xff|\0[\t-~]\0[\t-~])/.test(start)) return 'BE';
  return undefined;
}

export async function* utf16ToUtf8(chunks: AsyncIterable<Buffer>, order: ByteOrder): AsyncGenerator<Buffer> {
  let unfinished = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = Buffer.concat([unfinished, chunk]);
    const end = endOfWholeCharacters(bytes, order);
    unfinished = bytes.subarray(end);
    const units = bytes.subarray(0, end);
    if (order === 'BE') units.swap16();
    yield toUtf8(units.toString('utf16le'));
  }
  if (unfinished.length > 0) yield INVALID;
}

/** A chunk may end inside a unit of two bytes, or between the two units of a surrogate pair. */
function endOfWholeCharacters(bytes: Buffer, order: ByteOrder): number {
  const end = bytes.length - (bytes.length % 2);
  const lastHighByte = bytes[order === 'LE' ? end - 1 : end - 2] ?? 0;
  const endsInsidePair = lastHighByte >= 0xd8 && lastHighByte <= 0xdb;
  return endsInsidePair ? end - 2 : end;
}

function toUtf8(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text);
  const parts: Buffer[] = [];
  for (const wellFormed of text.split(LONE_SURROGATE)) {
    if (parts.length > 0) parts.push(INVALID);
    parts.push(Buffer.from(wellFormed));
  }
  return Buffer.concat(parts);
}

/** How many bytes of the UTF-16 original a byte of its UTF-8 stands for. A character's first byte counts for all of it. */
export function utf16Width(byte: number): number {
  const continuesCharacter = byte >= 0x80 && byte < 0xc0;
  if (continuesCharacter) return 0;
  const startsSurrogatePair = byte >= 0xf0 && byte < 0xff;
  return startsSurrogatePair ? 4 : 2;
}
