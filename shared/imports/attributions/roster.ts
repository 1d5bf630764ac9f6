import { hasGroup } from '../../auth/principal.ts';
import { type Job, type JobContext, JobFailure } from '../../jobs/job.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { compareDays } from '../inputs/file-day.ts';
import type { PinnedFile } from '../inputs/input.ts';
import { storedId } from '../namespace/ids.ts';
import type { Label } from '../plan/layout.ts';
import type { Copies } from '../unpack/copies.ts';
import { readLines } from '../unpack/list-copy.ts';
import { fromStart } from '../unpack/stage.ts';
import type { Attribution, AttributionSource } from './attribution.ts';
import type { StagedPart } from './staged-part.ts';

/** The roster of a check that stores nothing, and names none. */
export const UNNAMED_ROSTER = 'roster';

export interface RosterPart extends Omit<StagedPart, 'copy'> {
  read(): AsyncIterable<Attribution[]>;
}

/** All that a job has of its roster for one day. */
export interface RosterSnapshot {
  asOf: Day | undefined;
  parts: RosterPart[];
}

/** The id that the job's Group is stored under. It fails the job if the sender may not write that Group. */
export function rosterIdOf({ options, sender }: Job): string {
  const roster = storedId(options.namespace, options.roster ?? UNNAMED_ROSTER);
  if (sender && !hasGroup(sender, roster)) throw new JobFailure(`The sender has not been granted Group/${roster}.`);
  return roster;
}

/** Copies a file's attributions for the people phase, which makes the roster of all the job's files together. */
export async function addRoster(
  { job }: JobContext,
  copies: Copies,
  label: Label,
  { snapshots, ...source }: AttributionSource,
): Promise<void> {
  // This fails early for a sender who may not write the roster.
  rosterIdOf(job);
  for (const { day, read } of snapshots) {
    const lines = encode(read());
    const copy = await copies.stage(label.name, fromStart(lines));
    // An earlier try may have made the copy. The source is read all the same, since it checks its rows as it goes.
    for await (const _line of lines);
    copies.rosterParts.push({ label: { ...label, day }, source, copy });
  }
}

/** The newest first. Each has its parts in the order of the job's files. */
export function snapshotsOf(context: JobContext, staged: StagedPart[]): RosterSnapshot[] {
  const parts = staged.map(({ copy, ...part }) => ({ ...part, read: () => decode(context, copy) }));
  const byDay = Map.groupBy(parts, ({ label }) => label.day?.asOf);
  const snapshots = Array.from(byDay, ([asOf, ofDay]) => ({ asOf, parts: ofDay }));
  return snapshots.sort((a, b) => compareDays(b.asOf, a.asOf));
}

async function* encode(batches: AsyncIterable<Attribution[]>): AsyncGenerator<Buffer> {
  for await (const attributions of batches) yield Buffer.from(`${JSON.stringify(attributions)}\n`);
}

async function* decode(context: JobContext, copy: PinnedFile): AsyncGenerator<Attribution[]> {
  for await (const line of readLines(context, copy)) yield JSON.parse(line);
}
