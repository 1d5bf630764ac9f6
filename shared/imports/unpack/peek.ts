/** A file is judged by this much of its start, and never by its name. */
export const SAMPLE_BYTES = 256 * 1024;

/** A stream whose start has been looked at. */
export interface Peeked extends AsyncDisposable {
  /** The first `SAMPLE_BYTES`, or fewer. */
  sample: Buffer;
  /** All that was looked at, which may be more than the sample. */
  start: Buffer;
  /** The stream from its first byte. It can be read once. */
  chunks: AsyncIterable<Buffer>;
  /** Whether the stream ended within the bytes that were looked at. */
  hasEnded: boolean;
}

export async function peek(stream: AsyncIterable<Buffer>, bytes = SAMPLE_BYTES): Promise<Peeked> {
  const iterator = stream[Symbol.asyncIterator]();
  const read: Buffer[] = [];
  let length = 0;
  while (length < bytes) {
    const next = await iterator.next();
    if (next.done) break;
    read.push(next.value);
    length += next.value.length;
  }
  const start = Buffer.concat(read);

  async function* chunks(): AsyncGenerator<Buffer> {
    yield start;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return {
    sample: start.subarray(0, SAMPLE_BYTES),
    start,
    chunks: chunks(),
    hasEnded: length < bytes,
    async [Symbol.asyncDispose]() {
      await iterator.return?.();
    },
  };
}

export async function* streamOf(bytes: Buffer): AsyncGenerator<Buffer> {
  yield bytes;
}
