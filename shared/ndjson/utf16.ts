export type ByteOrder = 'LE' | 'BE';

/** Never valid in UTF-8, so the line that gets it is rejected. U+FFFD would be stored. */
const INVALID = Buffer.from([0xff]);
const LONE_SURROGATE = /\p{Surrogate}/u;

/** By its byte order mark or, since JSON starts with ASCII, by where its zero bytes are. */
export function detectUtf16(head: Buffer): ByteOrder | undefined {
  const start = head.toString('latin1', 0, 4);
  if (/^(\xff\xfe|[\t-~]\0[\t-~]\0)/.test(start)) return 'LE';
  return /^(\xfe\xff|\0[\t-~]\0[\t-~])/.test(start) ? 'BE' : undefined;
}

export async function* utf16ToUtf8(chunks: AsyncIterable<Buffer>, order: ByteOrder): AsyncGenerator<Buffer> {
  let held = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = Buffer.concat([held, chunk]);
    let end = bytes.length - (bytes.length % 2);
    const lastHighByte = bytes[order === 'LE' ? end - 1 : end - 2] ?? 0;
    if (lastHighByte >= 0xd8 && lastHighByte <= 0xdb) end -= 2;
    held = bytes.subarray(end);
    const units = bytes.subarray(0, end);
    const text = (order === 'BE' ? units.swap16() : units).toString('utf16le');
    if (text.isWellFormed()) yield Buffer.from(text);
    else
      yield Buffer.concat(
        text
          .split(LONE_SURROGATE)
          .flatMap((part) => [INVALID, Buffer.from(part)])
          .slice(1),
      );
  }
  if (held.length > 0) yield INVALID;
}

/** How many bytes of the UTF-16 original a byte of its UTF-8 stands for. */
export function utf16Width(byte: number): number {
  if (byte >= 0x80 && byte < 0xc0) return 0;
  return byte >= 0xf0 && byte < 0xff ? 4 : 2;
}
