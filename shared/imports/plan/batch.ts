import { EVENTS_PER_ROW } from '../../events/log.ts';
import { asBase, groupIdOf } from '../../fhir/values/identity.ts';
import type { Job, JobContext } from '../../jobs/job.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { concurrently } from '../../platform/concurrently.ts';
import { readRanges } from '../../platform/ranges.ts';
import type { Outcome, Writer } from '../../resources/current.ts';
import type { Action } from '../check/checked-line.ts';
import { type Counts, sumCounts } from '../reports/counts.ts';
import type { Position } from '../reports/issue-log.ts';
import type { GroupReport } from '../reports/report.ts';
import type { Notice } from '../unpack/notices.ts';
import { contentName } from './piece.ts';

const batchName = (kind: BatchKind, section: number, number: number): JsonName<BatchItem[]> =>
  jsonName(`batch/${kind}/${section}/${number}`);
/** The lines of Groups that another line has superseded. */
export const rivalsName = (section: number): JsonName<BatchItem[]> => jsonName(`rivals/${section}`);
/** How many batches each section has. */
const countsName = (kind: BatchKind): JsonName<number[]> => jsonName(`batches/${kind}`);
const tallyName = (kind: BatchKind, task: number): JsonName<Tally> => jsonName(`tally/${kind}/${task}`);

/**
 * A batch is what one task works on, and its kind is that task's phase. Groups are written apart from the rest, and after
 * them. Patients are also in batches of their own, to be compared before anything is written.
 */
export type BatchKind = 'identity' | 'load' | 'coverages' | 'roster';

/** A line that won, and where its bytes are in a piece's content. For `identity` and `roster`, it also has where it was in its file. */
export type BatchItem = [
  key: string,
  piece: number,
  start: number,
  end: number,
  action?: Action | null,
  position?: Position | null,
  patient?: number,
];

interface BatchLimits {
  items: number;
  bytes: number;
}

const BATCH_BYTES = 8 * 1024 * 1024;

/**
 * Once the embedded index is large, nearly each key of a small batch rewrites a page of its own. So batches grow with
 * the job's valid lines, as far as memory allows, and still leave a job of millions 200 tasks or more to share out.
 */
export function batchLimits(kind: BatchKind, lines: number, batchSize: number): BatchLimits {
  if (kind === 'roster') return { items: Math.min(EVENTS_PER_ROW, batchSize), bytes: BATCH_BYTES };
  const scale = Math.min(Math.max(Math.floor(lines / 100_000), 1), 4);
  return { items: Math.min(5000 * scale, batchSize), bytes: BATCH_BYTES * scale };
}

/** What came of a batch. */
export interface Tally {
  counts: Partial<Counts>;
  groups: GroupReport[];
  notices?: Notice[];
}

export function kindOf(key: string): 'load' | 'roster' {
  return groupIdOf(key) === undefined ? 'load' : 'roster';
}

/** Collects one section's winning lines into batches of one kind. */
export class BatchWriter {
  count = 0;
  #items: BatchItem[] = [];
  #bytes = 0;
  readonly #save: (number: number, items: BatchItem[]) => Promise<void>;
  readonly #most: BatchLimits;

  constructor({ scratch, job }: JobContext, kind: BatchKind, section: number, jobLines: number) {
    this.#save = (number, items) => scratch.putJson(batchName(kind, section, number), items);
    this.#most = batchLimits(kind, jobLines, job.options.batchSize);
  }

  async add(items: BatchItem[]): Promise<void> {
    for (const item of items) {
      const bytes = item[3] - item[2];
      if (this.#items.length === this.#most.items || this.#bytes + bytes > this.#most.bytes) await this.flush();
      this.#items.push(item);
      this.#bytes += bytes;
    }
  }

  async flush(): Promise<void> {
    if (this.#items.length > 0) await this.#save(this.count++, this.#items);
    this.#items = [];
    this.#bytes = 0;
  }
}

/** Records how many batches each section has, by which `readBatch` numbers them through the job. */
export function saveBatchCounts({ scratch }: JobContext, kind: BatchKind, counts: number[]): Promise<void> {
  return scratch.putJson(countsName(kind), counts);
}

export async function readBatch({ scratch }: JobContext, kind: BatchKind, task: number): Promise<BatchItem[]> {
  let number = task;
  for (const [section, count] of (await scratch.json(countsName(kind))).entries()) {
    if (number < count) return scratch.json(batchName(kind, section, number));
    number -= count;
  }
  throw new Error(`The job has no ${kind} batch ${task}.`);
}

/** The text of each line, where the lines may lie far apart. */
export async function readTexts({ scratch }: JobContext, items: BatchItem[]): Promise<(Buffer | undefined)[]> {
  const texts = new Map<BatchItem, Buffer | undefined>();
  await concurrently([...Map.groupBy(items, ([, piece]) => piece)], 4, async ([piece, ofPiece]) => {
    const content = await scratch.open(contentName(piece));
    const ranges = ofPiece.map(([, , start, end]) => ({ start, end }));
    const found = await readRanges(content.read, ranges);
    for (const [at, item] of ofPiece.entries()) texts.set(item, found[at]);
  });
  return items.map((item) => texts.get(item));
}

export function saveTally(
  { scratch }: JobContext,
  kind: BatchKind,
  task: number,
  outcomes: Outcome[],
  found: Omit<Tally, 'counts'> = { groups: [] },
): Promise<void> {
  const counts = sumCounts([]);
  for (const outcome of outcomes) counts[outcome]++;
  return scratch.putJson(tallyName(kind, task), { counts, ...found });
}

export function readTallies({ scratch, job }: JobContext, kind: BatchKind): Promise<Tally[]> {
  return scratch.allJson(firstNames(job.tasks[kind] ?? 0, (task) => tallyName(kind, task)));
}

export function writerOf({ order, stamp = true, options, bases = [] }: Job): Writer {
  return {
    order,
    stamp,
    dryRun: options.dryRun,
    namespace: options.namespace,
    makes: options.roster !== undefined,
    bases: [...new Set(basesOf(options, bases).map(asBase))],
  };
}

/** In a namespace, what was under a sender's base has been renamed. An id that comes under it later is not a stored one. */
function basesOf(
  { namespace, sourceBase = [], senderBases = sourceBase }: JobOptions,
  ofManifests: string[],
): string[] {
  if (namespace === undefined) return [...ofManifests, ...sourceBase];
  return sourceBase.filter((base) => !senderBases.includes(base));
}
