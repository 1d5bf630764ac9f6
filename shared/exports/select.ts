import { randomUUID } from 'node:crypto';
import { currentRights } from '../auth/clients.ts';
import { permits } from '../auth/scopes.ts';
import { type Sight, sightOf } from '../auth/sight.ts';
import { type JobContext, OutOfTime, type Phase } from '../jobs/job.ts';
import { type JsonName, jsonName } from '../jobs/scratch-names.ts';
import { upgradeSelection, upgradeShare } from '../migrations/format-1/exports.ts';
import { indexWait } from '../migrations/term-index.ts';
import type { Platform } from '../platform/ports.ts';
import { horizon, storedTypes } from '../resources/change-log.ts';
import { failingOnDamage } from './damage.ts';
import {
  ACCEPTED_EXPORT,
  type AcceptedExport,
  ROSTER_TYPES,
  type RunningExport,
  type Selection,
  type Share,
} from './request.ts';
import { type Sharing, sharesOf } from './shares.ts';

const SELECTION = jsonName<Selection>('shares');
const shareName = (run: string, number: number): JsonName<Share> => jsonName(`share/${run}/${number}`);

/** One task: decide what is to be exported, and share it out. */
export const select: Phase = failingOnDamage({
  async run(context) {
    const { scratch } = context;
    const sharing = await decideWhatToExport(context, await scratch.json(ACCEPTED_EXPORT));

    // The log may have grown between two runs of this task, so each files its shares under its own name.
    const run = randomUUID();
    let count = 0;
    for await (const share of sharesOf(sharing)) {
      await scratch.putJson(shareName(run, count), share);
      count++;
    }
    const { types, from, transactionTime } = sharing.request;
    await scratch.putJson(SELECTION, { types, from, transactionTime, run, count });
  },

  async close({ scratch }) {
    const { count } = await scratch.json(SELECTION);
    return { tasks: { export: count } };
  },
});

async function decideWhatToExport(context: JobContext, accepted: AcceptedExport): Promise<Sharing> {
  const { platform, job, isOutOfTime = () => false } = context;
  // Any writer that begins from now on has a later time than this, whatever its clock.
  const beforeNewWriters = platform.now() - platform.clockSkewMs - 1;
  // The horizon is asked for first, so that all that is read below has every change before it.
  const { time: horizonTime, writers } = await horizon(platform);
  const transactionTime = Math.min(horizonTime - 1, beforeNewWriters);

  const rights = await currentRights(platform.table, job.owner);
  const sight = await sightOf(platform, rights, accepted.from);
  const from = await chooseFrom(sight, accepted);
  const types = accepted.types ?? (await readableTypes(platform, accepted));

  return {
    platform,
    request: { ...accepted, types, from, transactionTime },
    groups: accepted.roster ? [accepted.roster.id] : rights.groups,
    wantsRoster: accepted.level !== 'members' || accepted.types !== undefined,
    hasGainedPatients: await hasGainedPatients(sight, accepted, from),
    hasEnded: ({ updated, writer }) => updated <= beforeNewWriters && !writers.includes(writer),
    waitForIndex: indexWait(platform, isOutOfTime, () => new OutOfTime()),
  };
}

/** A grant that is new to the client makes all of the store new to it, unless the export is of one roster. */
async function chooseFrom(sight: Sight, { from, roster }: AcceptedExport): Promise<number | undefined> {
  if (!from || roster) return from;
  const lastGrant = await sight.lastGain('Group');
  return lastGrant >= from ? 0 : from;
}

async function readableTypes({ table }: Platform, { roster, level, scopes = [] }: AcceptedExport): Promise<string[]> {
  const isOfRosterAlone = roster && !level;
  const types = isOfRosterAlone ? ROSTER_TYPES : await storedTypes(table);
  return types.filter((type) => permits(scopes, type, 'r'));
}

/** It matters only to an export of the members' data, so no other pays for the reads. */
async function hasGainedPatients(sight: Sight, { level }: AcceptedExport, from = 0): Promise<boolean> {
  if (level === undefined) return false;
  const lastGain = await sight.lastGain('Patient');
  return lastGain >= from;
}

export async function readRunningExport({ scratch }: JobContext): Promise<RunningExport & Selection> {
  const accepted = await scratch.json(ACCEPTED_EXPORT);
  const selection = upgradeSelection(await scratch.json(SELECTION), accepted);
  return { ...accepted, ...selection };
}

export async function readShare(
  { scratch }: JobContext,
  request: RunningExport & Selection,
  number: number,
): Promise<Share> {
  const stored = await scratch.json(shareName(request.run, number));
  return upgradeShare(stored, request);
}
