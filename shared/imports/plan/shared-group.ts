import type { Job, JobContext } from '../../jobs/job.ts';
import { type BytesName, bytesName, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { concurrently, upTo } from '../../platform/concurrently.ts';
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
const LEAST_BYTES = 4 * STRETCH_BYTES;

interface Stored extends Omit<SharedGroup, 'outline'> {
  outline: Omit<Outline, 'shell' | 'firsts' | 'whole'>;
  shell: string;
  first: string;
  members: number;
}

const groupName = (piece: number): JsonName<Stored> => jsonName(`group/${piece}`);
export const entriesName = (piece: number, stretch: number): BytesName => bytesName(`entries/${piece}/${stretch}`);

/** With local references, each task would have to load what the whole Group contains. */
export function isWorthSharing({ outline: { start, end, contained, whole, stretches } }: OpenGroup): boolean {
  return end - start >= LEAST_BYTES && stretches.length > 1 && !contained && whole.references.size === 0;
}

export async function shareGroup(
  { platform, scratch }: JobContext,
  piece: number,
  { outline: { shell, firsts, whole, ...outline }, ...rest }: SharedGroup,
): Promise<void> {
  const first = firsts.member?.toString('base64') ?? '';
  const stored: Stored = { ...rest, outline, shell: shell.toString('base64'), first, members: whole.members };
  await scratch.putJson(groupName(piece), stored);
  await platform.table.addToSet(scratch.key('shared'), piece, scratch.expires);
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

/** What `listStretches` gives. */
export const STRETCHES = jsonName<[piece: number, stretch: number][]>('stretches');

/** The piece and the stretch of each task. */
export async function listStretches(context: JobContext): Promise<[piece: number, stretch: number][]> {
  const pieces = (await context.platform.table.get<number[]>(context.scratch.key('shared')))?.data ?? [];
  const lists = await concurrently(
    pieces.toSorted((a, b) => a - b),
    8,
    async (piece) => {
      const { length = 0 } = (await readShared(context, piece))?.outline.stretches ?? {};
      return upTo(length).map((stretch): [number, number] => [piece, stretch]);
    },
  );
  return lists.flat();
}

/** Whether those tasks also read the members. In a namespace, the text that they check is not the one that is stored. */
export function readsAhead({ options }: Job): boolean {
  return options.namespace === undefined;
}

/** What those tasks have read of the Group of this length in a piece, if they have. */
export async function readAhead(context: JobContext, piece: number, length: number): Promise<ReadAhead | undefined> {
  if (length < LEAST_BYTES || !readsAhead(context.job)) return undefined;
  const { outline } = (await readShared(context, piece)) ?? {};
  if (!outline?.members) return undefined;
  const { shell, start, members, stretches, whole } = outline;
  return {
    entries: whole.members,
    scanned: { shell, members: { start: members.start - start, end: members.end - start } },
    stretches: ahead(upTo(stretches.length), async (at) => (await context.scratch.open(entriesName(piece, at))).read()),
  };
}
