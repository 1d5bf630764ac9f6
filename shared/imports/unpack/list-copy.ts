import type { JobContext } from '../../jobs/job.ts';
import { LF } from '../../json/bytes.ts';
import type { ByteRange } from '../../platform/ports.ts';
import { type PinnedFile, readFile, streamFile } from '../inputs/input.ts';
import type { Copies } from './copies.ts';
import { fromStart } from './stage.ts';

/** The copy ends with this many digits, which say where its summary starts. */
const OFFSET_DIGITS = 15;

export interface ListCopy<Item, Summary> {
  summary: Summary;
  read(): AsyncIterable<Item[]>;
}

/**
 * Copies what was read of a file into the job's working space, with a list on each line. The summary follows, so that a
 * later try of the task, which finds the copy made, has that too.
 */
export async function copyLists<Item, Summary>(
  context: JobContext,
  copies: Copies,
  file: string,
  listsAndSummary: AsyncIterable<Item[] | Summary>,
): Promise<ListCopy<Item, Summary>> {
  const copy = await copies.stage(file, fromStart(encode(listsAndSummary)));
  const end = copy.size - OFFSET_DIGITS;
  const start = Number(String(await readFile(context, copy, { start: end, end: copy.size })));
  async function* read(): AsyncGenerator<Item[]> {
    for await (const line of readLines(context, copy, { start: 0, end: start })) yield JSON.parse(line);
  }
  return { summary: JSON.parse(String(await readFile(context, copy, { start, end }))), read };
}

async function* encode(listsAndSummary: AsyncIterable<unknown>): AsyncGenerator<Buffer> {
  let offset = 0;
  for await (const item of listsAndSummary) {
    const line = Buffer.from(`${JSON.stringify(item)}\n`);
    yield line;
    if (Array.isArray(item)) offset += line.length;
  }
  yield Buffer.from(String(offset).padStart(OFFSET_DIGITS, '0'));
}

export async function* readLines(
  context: JobContext,
  copy: PinnedFile,
  range: ByteRange = { start: 0, end: copy.size },
): AsyncGenerator<string> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of streamFile(context, copy, range)) {
    rest = Buffer.concat([rest, chunk]);
    for (let end = rest.indexOf(LF); end !== -1; end = rest.indexOf(LF)) {
      yield rest.toString('utf8', 0, end);
      rest = rest.subarray(end + 1);
    }
  }
}
