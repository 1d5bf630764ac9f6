import type { CursorFormat } from './cursor.ts';
import type { Call } from './http.ts';
import { linkTo, wholeNumberIn } from './query.ts';

/** The parameters that every route with pages takes. */
export const PAGING = ['_count', '_cursor'];

/** What one row of a scan adds to the page, which may be nothing, and the cursor that goes on after that row. */
export interface ScannedRow<Item> {
  items: Item[];
  /** What the items count towards the limit on bytes. */
  bytes?: number;
  cursor: string;
}

/** A page ends, with a next link, at the first of these that it reaches. */
interface PageLimits {
  /** By default, the pager's `size`. */
  items?: number;
  bytes?: number;
  milliseconds?: number;
}

export interface Pager {
  /** How many items the client wants on a page. */
  readonly size: number;
  /** Where this page starts. Undefined on the first page. */
  cursor<Cursor>(format: CursorFormat<Cursor>): Cursor | undefined;
  /** The link to the page at this cursor. `pinned` are parameters that later pages must keep, such as a version. */
  nextLink(cursor: string, pinned?: Record<string, string | number>): string;
  /** Fills a page from a scan, for a route that cannot tell beforehand how many rows that takes. */
  fill<Item>(scan: AsyncIterable<ScannedRow<Item>[]>, limits?: PageLimits): Promise<{ items: Item[]; next?: string }>;
}

export function isFirstPage({ url }: Call): boolean {
  return !url.searchParams.has('_cursor');
}

export function openPager(call: Call, { defaultSize = 100, largestSize = 1000 } = {}): Pager {
  const query = call.url.searchParams;

  /** Read only on use, since an answer with no pages, such as a count, ignores `_count`. */
  function pageSize(): number {
    const askedSize = wholeNumberIn(query, '_count') ?? defaultSize;
    return Math.max(1, Math.min(askedSize, largestSize));
  }

  function cursor<Cursor>(format: CursorFormat<Cursor>): Cursor | undefined {
    const text = query.get('_cursor');
    return text === null ? undefined : format.read(text);
  }

  function nextLink(text: string, pinned: Record<string, string | number> = {}): string {
    return linkTo(call, { ...pinned, _cursor: text });
  }

  async function fill<Item>(
    scan: AsyncIterable<ScannedRow<Item>[]>,
    limits: PageLimits = {},
  ): Promise<{ items: Item[]; next?: string }> {
    const maxItems = limits.items ?? pageSize();
    const maxBytes = limits.bytes ?? Number.POSITIVE_INFINITY;
    const deadline = call.platform.now() + (limits.milliseconds ?? Number.POSITIVE_INFINITY);
    const items: Item[] = [];
    let bytes = 0;
    // A page ends only once it has a cursor, so every page makes progress.
    let lastCursor: string | undefined;
    for await (const rows of scan) {
      if (lastCursor && call.platform.now() > deadline) return { items, next: nextLink(lastCursor) };
      for (const row of rows) {
        // A full page waits for one more item, so that the last page has no next link.
        const isFull = items.length >= maxItems || bytes > maxBytes;
        if (lastCursor && isFull && row.items.length > 0) return { items, next: nextLink(lastCursor) };
        items.push(...row.items);
        bytes += row.bytes ?? 0;
        lastCursor = row.cursor;
      }
    }
    return { items };
  }

  return {
    get size(): number {
      return pageSize();
    },
    cursor,
    nextLink,
    fill,
  };
}
