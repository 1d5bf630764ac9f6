import type { JobContext } from '../../jobs/job.ts';
import { addToIndex, readIds } from '../../resources/term-index.ts';
import { type BatchItem, readTexts } from './batch.ts';
import { indexOfJob } from './preview.ts';

/**
 * Two senders' files may be in one job, each with its own `Patient/1`. So the lines that lose a Patient's id, or are
 * rejected, are listed under it, by where their text is, for the task that has the winning line.
 */
const termOf = (key: string): string => `superseded ${key}`;

export async function listSupersededPatients(context: JobContext, items: BatchItem[]): Promise<void> {
  await addToIndex(
    indexOfJob(context),
    items.map(([key, piece, start, end]) => [termOf(key), `${piece}-${start}-${end}`]),
  );
}

/** The texts of those lines, by key. */
export async function readSupersededPatients(context: JobContext, keys: string[]): Promise<Map<string, Buffer[]>> {
  const listed = await readIds(indexOfJob(context), keys.map(termOf));
  const items = keys.flatMap((key, at) =>
    (listed[at] ?? []).map((where): BatchItem => {
      const [piece = 0, start = 0, end = 0] = where.split('-').map(Number);
      return [key, piece, start, end];
    }),
  );
  const texts = await readTexts(context, items);
  const byKey = new Map<string, Buffer[]>(keys.map((key) => [key, []]));
  for (const [at, [key]] of items.entries()) if (texts[at]) byKey.get(key)?.push(texts[at]);
  return byKey;
}
