import type { JobContext } from '../../jobs/job.ts';
import { addToIndex, readIds } from '../../resources/term-index.ts';
import { readTexts, type TextLocation } from './batch.ts';
import type { PieceLine } from './piece-format.ts';
import { indexOfJob } from './preview.ts';

/**
 * Two senders' files may be in one job, each with its own `Patient/1`. So the lines that lose a Patient's id, or are
 * rejected, are listed under it, by where their text is, for the task that has the winning line.
 */
const termOf = (key: string): string => `superseded ${key}`;

function encodeLocation({ piece, start, end }: TextLocation): string {
  return `${piece}-${start}-${end}`;
}

function decodeLocation(id: string): TextLocation {
  const [piece = 0, start = 0, end = 0] = id.split('-').map(Number);
  return { piece, start, end };
}

export async function listSupersededPatients(context: JobContext, piece: number, lines: PieceLine[]): Promise<void> {
  await addToIndex(
    indexOfJob(context),
    lines.map(({ key, start, end }) => ({ term: termOf(key), id: encodeLocation({ piece, start, end }) })),
  );
}

/** The texts of those lines, by key. */
export async function readSupersededPatients(context: JobContext, keys: string[]): Promise<Map<string, Buffer[]>> {
  const listed = await readIds(indexOfJob(context), keys.map(termOf));
  const lines = keys.flatMap((key, index) => (listed[index] ?? []).map((id) => ({ key, ...decodeLocation(id) })));
  const texts = await readTexts(context, lines);
  const byKey = new Map<string, Buffer[]>(keys.map((key) => [key, []]));
  for (const [index, { key }] of lines.entries()) {
    const text = texts[index];
    if (text) byKey.get(key)?.push(text);
  }
  return byKey;
}
