import { EVENTS_PER_ROW } from '../../events/log.ts';
import { asBase, groupIdOf } from '../../fhir/values/identity.ts';
import { type Job, type JobContext, taskCount } from '../../jobs/job.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { ByteRange } from '../../platform/ports.ts';
import { readRanges } from '../../platform/ranges.ts';
import type { Outcome, Writer } from '../../resources/current.ts';
import type { FileDay } from '../../rosters/calendar/day.ts';
import type { Action } from '../check/checked-line.ts';
import { type Counts, sumCounts } from '../reports/counts.ts';
import type { Position } from '../reports/issue-log.ts';
import type { DayReport, GroupReport, ReconciliationReport } from '../reports/report.ts';
import type { Notice } from '../unpack/notices.ts';
import { contentName } from './piece.ts';

const batchName = (kind: BatchKind, section: number, number: number): JsonName<StoredItem[]> =>
  jsonName(`batch/${kind}/${section}/${number}`);
/** The lines of Groups that another line has superseded. */
const rivalsName = (section: number): JsonName<StoredItem[]> => jsonName(`rivals/${section}`);
/** How many batches each section has. */
const countsName = (kind: BatchKind): JsonName<number[]> => jsonName(`batches/${kind}`);
const tallyName = (kind: BatchKind, task: number): JsonName<Tally> => jsonName(`tally/${kind}/${task}`);

/**
 * A batch is what one task works on, and its kind is that task's phase. Groups are written apart from the rest, and after
 * them. Patients are also in batches of their own, to be compared before anything is written.
 */
export const BATCH_KINDS = ['identity', 'load', 'coverages', 'roster'] as const;
export type BatchKind = (typeof BATCH_KINDS)[number];

/** Where a line's text is: a range of a piece's content. */
export interface TextLocation extends ByteRange {
  piece: number;
}

/** A line that a task is to work on. */
export interface BatchItem extends TextLocation {
  key: string;
  action: Action | undefined;
  /** Where it was in its file. Only items for `identity` and `roster` have it, since those phases report on lines. */
  position: Position | undefined;
  /** See `CheckedLine`. It is stored only for `load`. */
  patientOffset: number | undefined;
  /** What is known of the day of its file. Only a Group has it. */
  day: FileDay | undefined;
}

type StoredItem = [
  key: string,
  piece: number,
  start: number,
  end: number,
  action?: Action | null,
  position?: Position | null,
  patientOffset?: number | null,
  day?: FileDay,
];

function encodeItem({ key, piece, start, end, action, position, patientOffset, day }: BatchItem): StoredItem {
  if (day) return [key, piece, start, end, action, position, null, day];
  if (position) return [key, piece, start, end, action, position];
  if (patientOffset) return [key, piece, start, end, null, null, patientOffset];
  if (action) return [key, piece, start, end, action];
  return [key, piece, start, end];
}

function decodeItem([key, piece, start, end, action, position, patientOffset, day]: StoredItem): BatchItem {
  return {
    key,
    piece,
    start,
    end,
    action: action ?? undefined,
    position: position ?? undefined,
    patientOffset: patientOffset ?? undefined,
    day,
  };
}

interface BatchLimits {
  items: number;
  bytes: number;
}

const BATCH_BYTES = 8 * 1024 * 1024;
const BATCH_ITEMS = 5000;
/** The two limits above are multiplied by a job's lines divided by this, from 1 up to `MAX_SCALE`. */
const LINES_PER_SCALE = 100_000;
const MAX_SCALE = 4;

export const PIECES_READ_AT_ONCE = 4;

/**
 * Once the embedded index is large, nearly each key of a small batch rewrites a page of its own. So batches grow with
 * the job's valid lines, as far as memory allows, and still leave a job of millions 200 tasks or more to share out.
 */
export function batchLimits(kind: BatchKind, lines: number, batchSize: number): BatchLimits {
  if (kind === 'roster') return { items: Math.min(EVENTS_PER_ROW, batchSize), bytes: BATCH_BYTES };
  const scale = Math.min(Math.max(Math.floor(lines / LINES_PER_SCALE), 1), MAX_SCALE);
  return { items: Math.min(BATCH_ITEMS * scale, batchSize), bytes: BATCH_BYTES * scale };
}

/** What came of a batch. */
export interface Tally {
  counts: Partial<Counts>;
  groups: GroupReport[];
  sameMembers?: DayReport[];
  reconciliations?: ReconciliationReport[];
  notices?: Notice[];
}

export function kindOf(key: string): 'load' | 'roster' {
  return groupIdOf(key) === undefined ? 'load' : 'roster';
}

/** Collects one section's winning lines into batches of one kind. */
export class BatchWriter {
  /** How many batches have been saved. */
  count = 0;
  #items: StoredItem[] = [];
  #bytes = 0;
  readonly #save: (number: number, items: StoredItem[]) => Promise<void>;
  readonly #limits: BatchLimits;

  constructor({ scratch, job }: JobContext, kind: BatchKind, section: number, jobLines: number) {
    this.#save = (number, items) => scratch.putJson(batchName(kind, section, number), items);
    this.#limits = batchLimits(kind, jobLines, job.options.batchSize);
  }

  async add(items: BatchItem[]): Promise<void> {
    for (const item of items) {
      const bytes = item.end - item.start;
      const isFull = this.#items.length === this.#limits.items || this.#bytes + bytes > this.#limits.bytes;
      if (isFull) await this.flush();
      this.#items.push(encodeItem(item));
      this.#bytes += bytes;
    }
  }

  async flush(): Promise<void> {
    if (this.#items.length === 0) return;
    await this.#save(this.count, this.#items);
    this.count++;
    this.#items = [];
    this.#bytes = 0;
  }
}

/** Records how many batches each section has, by which `readBatch` numbers them through the job. */
export function saveBatchCounts({ scratch }: JobContext, kind: BatchKind, counts: number[]): Promise<void> {
  return scratch.putJson(countsName(kind), counts);
}

export async function readBatch({ scratch }: JobContext, kind: BatchKind, task: number): Promise<BatchItem[]> {
  const counts = await scratch.json(countsName(kind));
  let number = task;
  for (const [section, count] of counts.entries()) {
    if (number < count) {
      const stored = await scratch.json(batchName(kind, section, number));
      return stored.map(decodeItem);
    }
    number -= count;
  }
  throw new Error(`The job has no ${kind} batch ${task}.`);
}

export async function saveRivals({ scratch }: JobContext, section: number, rivals: BatchItem[]): Promise<void> {
  if (rivals.length > 0) await scratch.putJson(rivalsName(section), rivals.map(encodeItem));
}

export async function readRivals({ scratch, job }: JobContext): Promise<BatchItem[]> {
  const sections = await scratch.allJson(firstNames(taskCount(job, 'dispatch'), rivalsName));
  return sections.flat().map(decodeItem);
}

/** The text of each line, where the lines may lie far apart. */
export async function readTexts({ scratch }: JobContext, lines: TextLocation[]): Promise<(Buffer | undefined)[]> {
  const texts = new Map<TextLocation, Buffer | undefined>();
  const byPiece = Map.groupBy(lines, ({ piece }) => piece);
  await concurrently([...byPiece], PIECES_READ_AT_ONCE, async ([piece, ofPiece]) => {
    const content = await scratch.open(contentName(piece));
    const ranges = ofPiece.map(({ start, end }) => ({ start, end }));
    const found = await readRanges(content.read, ranges);
    for (const [index, line] of ofPiece.entries()) texts.set(line, found[index]);
  });
  return lines.map((line) => texts.get(line));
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
  return scratch.allJson(firstNames(taskCount(job, kind), (task) => tallyName(kind, task)));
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
