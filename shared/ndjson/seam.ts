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
  /** On a window inside a line: the `Run` that it is in. */
  stretch?: [first: number, last: number];
}

/** Windows in a row that all lie inside one line, and are all known to have been recorded. */
interface Run {
  first: number;
  last: number;
}

const BACK = -1;
const FORWARD = 1;

/** How far a walk along the records got: to the window where the line starts or ends, or to one not yet recorded. */
interface Stop extends CarryOver {
  window: number;
}

/**
 * Records a window's carry-over, and returns the seams that this completes. Each window writes before it reads, so the
 * last of a line's windows to get here sees them all. Two may see the same seam; none waits for another.
 */
export async function recordCarryOver(rows: CarryOverRows, window: number, cut: WindowCut): Promise<Seam[]> {
  if (cut.insideLine) return recordInsideLine(rows, window);
  await rows.table.put(fragmentsRow(rows, window, cut));
  const here: Stop = { window, head: cut.head, tail: cut.tail };
  const [before, after] = await Promise.all([
    cut.head ? walk(rows, window, BACK) : undefined,
    cut.tail ? walk(rows, window, FORWARD) : undefined,
  ]);
  return [...stitch(before, here), ...stitch(here, after)];
}

async function recordInsideLine(rows: CarryOverRows, window: number): Promise<Seam[]> {
  await rows.table.put(runRow(rows, window, { first: window, last: window }));
  const [before, after] = await Promise.all([walk(rows, window, BACK), walk(rows, window, FORWARD)]);
  // Telling both ends how far the run goes lets the next walk cross it in one step, so walks stay linear.
  const run = { first: before.window + 1, last: after.window - 1 };
  if (run.first < run.last) await rows.table.putMany([runRow(rows, run.first, run), runRow(rows, run.last, run)]);
  return stitch(before, after);
}

async function walk(rows: CarryOverRows, from: number, step: typeof BACK | typeof FORWARD): Promise<Stop> {
  let window = from + step;
  for (;;) {
    const row = await rows.table.get<StoredCarryOver>(rows.key(window));
    if (!row) return { window };
    if (!row.data.stretch) return { window, ...decodeFragments(row.data, row.body) };
    const [first, last] = row.data.stretch;
    window = step === FORWARD ? last + 1 : first - 1;
  }
}

/** The seam from one stop's tail to the other's head, if both are there. */
function stitch(left: Stop | undefined, right: Stop | undefined): Seam[] {
  if (!left?.tail || !right?.head) return [];
  const { tail } = left;
  const { head } = right;
  const areNeighbours = right.window === left.window + 1;
  const bytes = areNeighbours && tail.bytes && head.bytes ? Buffer.concat([tail.bytes, head.bytes]) : undefined;
  return [{ window: left.window, range: { start: tail.offset, end: head.offset }, bytes }];
}

function fragmentsRow(rows: CarryOverRows, window: number, { head, tail }: CarryOver): RowWrite<StoredCarryOver> {
  const encode = ({ offset, bytes }: Fragment): StoredFragment => ({ offset, inline: bytes?.length });
  return {
    ...rows.key(window),
    expires: rows.expires,
    data: { head: head && encode(head), tail: tail && encode(tail) },
    body: Buffer.concat([head?.bytes, tail?.bytes].filter((bytes) => bytes !== undefined)),
  };
}

function decodeFragments({ head, tail }: StoredCarryOver, body: Buffer = Buffer.alloc(0)): CarryOver {
  function decode({ offset, inline }: StoredFragment, start: number): Fragment {
    return { offset, bytes: inline === undefined ? undefined : body.subarray(start, start + inline) };
  }
  return { head: head && decode(head, 0), tail: tail && decode(tail, head?.inline ?? 0) };
}

function runRow(rows: CarryOverRows, window: number, { first, last }: Run): RowWrite<StoredCarryOver> {
  return { ...rows.key(window), expires: rows.expires, data: { stretch: [first, last] } };
}
