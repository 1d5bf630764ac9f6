import type { ByteRange, RowKey, RowWrite, Table } from '../platform/ports.ts';
import type { CarryOver, Fragment, WindowCut } from './carry-over.ts';

/** A line that crosses from one window into another. */
export interface Seam {
  /** The window whose tail starts the line. */
  window: number;
  range: ByteRange;
  /** The line, when the carry-over records held all of it. */
  bytes?: Buffer;
}

/** Where one job keeps its carry-over records. */
export interface CarryOverRows {
  table: Table;
  key(window: number): RowKey;
  expires: number;
}

interface StoredFragment {
  offset: number;
  /** How many bytes of the row's body are this fragment's. The head comes first. */
  inline?: number;
}

interface StoredCarryOver {
  head?: StoredFragment;
  tail?: StoredFragment;
  /** On a window inside a line: the first and last of a stretch of such windows, all known to have been recorded. */
  stretch?: [number, number];
}

/** How far a walk along the records got: to the window where the line starts or ends, or to one not yet recorded. */
interface Stop extends CarryOver {
  window: number;
}

/**
 * Records a window's carry-over, and returns the seams that this completes. Each window writes before it reads, so the
 * last of a line's windows to get here sees them all. Two may see the same seam; none waits for another.
 */
export async function recordCarryOver(rows: CarryOverRows, window: number, cut: WindowCut): Promise<Seam[]> {
  await rows.table.put(cut.insideLine ? stretchRow(rows, window, [window, window]) : fragmentsRow(rows, window, cut));
  const here: Stop = { window, head: cut.head, tail: cut.tail };
  const [before, after] = await Promise.all([
    cut.head || cut.insideLine ? walk(rows, window, -1) : undefined,
    cut.tail || cut.insideLine ? walk(rows, window, 1) : undefined,
  ]);
  if (!cut.insideLine || !before || !after) return [...stitch(before, here), ...stitch(here, after)];

  // Telling both ends how far the stretch reaches lets the next walk cross it in one step, so walks stay linear.
  const stretch: [number, number] = [before.window + 1, after.window - 1];
  if (stretch[0] < stretch[1]) await rows.table.putMany(stretch.map((end) => stretchRow(rows, end, stretch)));
  return stitch(before, after);
}

async function walk(rows: CarryOverRows, from: number, step: 1 | -1): Promise<Stop> {
  for (let window = from + step; ; window += step) {
    const row = await rows.table.get<StoredCarryOver>(rows.key(window));
    if (!row) return { window };
    const { head, tail, stretch } = row.data;
    if (!stretch) {
      const restore = ({ offset, inline }: StoredFragment, start: number): Fragment => ({
        offset,
        bytes: inline === undefined ? undefined : (row.body ?? Buffer.alloc(0)).subarray(start, start + inline),
      });
      return { window, head: head && restore(head, 0), tail: tail && restore(tail, head?.inline ?? 0) };
    }
    window = stretch[step === 1 ? 1 : 0];
  }
}

function stitch(left: Stop | undefined, right: Stop | undefined): Seam[] {
  if (!left?.tail || !right?.head) return [];
  const { tail } = left;
  const { head } = right;
  const adjacent = right.window === left.window + 1;
  const bytes = adjacent && tail.bytes && head.bytes ? Buffer.concat([tail.bytes, head.bytes]) : undefined;
  return [{ window: left.window, range: { start: tail.offset, end: head.offset }, bytes }];
}

function fragmentsRow(rows: CarryOverRows, window: number, { head, tail }: CarryOver): RowWrite<StoredCarryOver> {
  const store = ({ offset, bytes }: Fragment): StoredFragment => ({ offset, inline: bytes?.length });
  return {
    ...rows.key(window),
    expires: rows.expires,
    data: { head: head && store(head), tail: tail && store(tail) },
    body: Buffer.concat([head?.bytes ?? [], tail?.bytes ?? []].flat()),
  };
}

function stretchRow(rows: CarryOverRows, window: number, stretch: [number, number]): RowWrite<StoredCarryOver> {
  return { ...rows.key(window), expires: rows.expires, data: { stretch } };
}
