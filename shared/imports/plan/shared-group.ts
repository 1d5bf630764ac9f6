import type { Job, JobContext } from '../../jobs/job.ts';
import { type BytesName, bytesName, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { concurrently, upTo } from '../../platform/concurrently.ts';
import type { RowKey } from '../../platform/ports.ts';
import { ahead } from '../../platform/streams.ts';
import type { ReadAhead } from '../../rosters/reading/roster.ts';
import type { OpenGroup } from '../check/long-line.ts';
import { type Outline, STRETCH_BYTES } from '../check/outline.ts';

/** The stretches of a very long Group are shared out, as tasks of the `members` phase. It is a piece by itself. */
export interface SharedGroup extends OpenGroup {
  /** Where its line is in its file, and how long. */
  offset: number;
  length: number;
}

/** A shorter Group is not worth the tasks. */
const MIN_BYTES = 4 * STRETCH_BYTES;

interface StoredGroup extends Omit<SharedGroup, 'outline'> {
  outline: Omit<Outline, 'shell' | 'firsts' | 'whole'>;
  /** In base64. */
  shell: string;
  /** The first member, in base64. */
  first: string;
  /** How many it has. */
  members: number;
}

const groupName = (piece: number): JsonName<StoredGroup> => jsonName(`group/${piece}`);
export const entriesName = (piece: number, stretch: number): BytesName => bytesName(`entries/${piece}/${stretch}`);
const STRETCH_TASKS = jsonName<[piece: number, stretch: number][]>('stretches');

/** A set of the pieces that are such Groups. */
const sharedPiecesKey = ({ scratch }: JobContext): RowKey => scratch.key('shared');

/** What a task of the `members` phase checks. */
export interface StretchTask {
  piece: number;
  stretch: number;
}

const PARALLEL_READS = 8;

/** With local references, each task would have to load what the whole Group contains. */
export function isWorthSharing({ outline }: OpenGroup): boolean {
  if (outline.contained || outline.whole.references.size > 0) return false;
  return outline.end - outline.start >= MIN_BYTES && outline.stretches.length > 1;
}

export async function shareGroup(context: JobContext, piece: number, group: SharedGroup): Promise<void> {
  const { platform, scratch } = context;
  const { checked, offset, length } = group;
  const { shell, firsts, whole, ...outline } = group.outline;
  const first = firsts.member?.toString('base64') ?? '';
  const stored: StoredGroup = {
    checked,
    offset,
    length,
    outline,
    shell: shell.toString('base64'),
    first,
    members: whole.members,
  };
  await scratch.putJson(groupName(piece), stored);
  await platform.table.addToSet(sharedPiecesKey(context), piece, scratch.expires);
}

/** Undefined for a piece that is no such Group. */
export async function readShared({ scratch }: JobContext, piece: number): Promise<SharedGroup | undefined> {
  const [stored] = await scratch.allJson([groupName(piece)]);
  if (!stored) return undefined;
  const { outline, shell, first, members, ...rest } = stored;
  const whole = { members, references: new Set<string>(), contained: new Map<string, unknown>() };
  const firsts = { member: Buffer.from(first, 'base64') };
  return { ...rest, outline: { ...outline, shell: Buffer.from(shell, 'base64'), firsts, whole } };
}

/** Makes a task of each stretch of each shared Group, and gives their number. */
export async function saveStretchTasks(context: JobContext): Promise<number> {
  const row = await context.platform.table.get<number[]>(sharedPiecesKey(context));
  const pieces = (row?.data ?? []).toSorted((a, b) => a - b);
  const ofPieces = await concurrently(pieces, PARALLEL_READS, async (piece) => {
    const group = await readShared(context, piece);
    return upTo(group?.outline.stretches.length ?? 0).map((stretch): [number, number] => [piece, stretch]);
  });
  const tasks = ofPieces.flat();
  if (tasks.length > 0) await context.scratch.putJson(STRETCH_TASKS, tasks);
  return tasks.length;
}

export async function readStretchTask({ scratch }: JobContext, task: number): Promise<StretchTask> {
  const tasks = await scratch.json(STRETCH_TASKS);
  const stored = tasks[task];
  if (!stored) throw new Error(`The job has no stretch ${task}.`);
  const [piece, stretch] = stored;
  return { piece, stretch };
}

/** Whether those tasks also read the members. In a namespace, the text that they check is not the one that is stored. */
export function readsAhead({ options }: Job): boolean {
  return options.namespace === undefined;
}

/** What those tasks have read of the Group of this length in a piece, if they have. */
export async function readAhead(context: JobContext, piece: number, length: number): Promise<ReadAhead | undefined> {
  if (length < MIN_BYTES || !readsAhead(context.job)) return undefined;
  const group = await readShared(context, piece);
  if (!group?.outline.members) return undefined;
  const { shell, start, members, stretches, whole } = group.outline;
  async function readEntries(stretch: number): Promise<Buffer> {
    const item = await context.scratch.open(entriesName(piece, stretch));
    return item.read();
  }
  return {
    entries: whole.members,
    scanned: { shell, members: { start: members.start - start, end: members.end - start } },
    stretches: ahead(upTo(stretches.length), readEntries),
  };
}
