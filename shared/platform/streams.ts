/** The same bytes in pieces of one size, but for the last. */
export async function* inSegments(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  size: number,
): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    held.push(chunk);
    length += chunk.length;
    if (length < size) continue;
    let rest = held.length === 1 ? chunk : Buffer.concat(held);
    while (rest.length >= size) {
      yield rest.subarray(0, size);
      rest = rest.subarray(size);
    }
    held = rest.length > 0 ? [rest] : [];
    length = rest.length;
  }
  if (length > 0) yield Buffer.concat(held);
}

const AHEAD = 2;

/** Maps in order, with the next few under way while each is used. */
export async function* ahead<Item, Result>(
  items: AsyncIterable<Item> | Iterable<Item>,
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const started: Promise<Result>[] = [];
  for await (const item of items) {
    const result = work(item);
    // A failure is thrown when its result's turn comes. Until then it must not count as unhandled.
    result.catch(() => undefined);
    started.push(result);
    const oldest = started.length > AHEAD ? started.shift() : undefined;
    if (oldest) yield await oldest;
  }
  yield* started;
}

/** Gives any range of the bytes that these chunks make up. Only one that crosses from chunk to chunk is a copy. */
export function slicer(chunks: Buffer[]): (start: number, end: number) => Buffer {
  // Ranges mostly come in order, so each search goes on from the chunk in which the last range started.
  let index = 0;
  let chunkStart = 0;
  return (start, end) => {
    if (start < chunkStart) {
      index = 0;
      chunkStart = 0;
    }
    let chunk = chunks[index];
    while (chunk && start >= chunkStart + chunk.length) {
      chunkStart += chunk.length;
      index++;
      chunk = chunks[index];
    }
    const first = chunk?.subarray(start - chunkStart, end - chunkStart) ?? Buffer.alloc(0);
    if (first.length === end - start) return first;
    return joinFollowing(first, chunks, index + 1, end - start);
  };
}

/** `first`, and as much of the chunks from `next` on as makes up the length. */
function joinFollowing(first: Buffer, chunks: Buffer[], next: number, length: number): Buffer {
  const parts = [first];
  let gathered = first.length;
  for (let index = next; gathered < length; index++) {
    const chunk = chunks[index];
    if (!chunk) throw new Error('The range is past the end of its bytes.');
    parts.push(chunk);
    gathered += chunk.length;
  }
  return Buffer.concat(parts, length);
}
