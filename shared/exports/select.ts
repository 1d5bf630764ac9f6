import { randomUUID } from 'node:crypto';
import { currentRights } from '../auth/clients.ts';
import type { Principal } from '../auth/principal.ts';
import { permits } from '../auth/scopes.ts';
import { sightOf } from '../auth/sight.ts';
import { groupKey } from '../fhir/values/identity.ts';
import { type JobContext, OutOfTime, type Phase } from '../jobs/job.ts';
import { type JsonName, jsonName } from '../jobs/scratch-names.ts';
import { indexWait } from '../migrations/term-index.ts';
import { horizon, type LoggedBatch, storedTypes } from '../resources/change-log.ts';
import { PROVIDER_KEY } from '../rosters/reading/member.ts';
import { readCurrentGroup, readCurrentGroups } from '../rosters/versions/versions.ts';
import { failingOnDamage } from './damage.ts';
import { logShares } from './log-shares.ts';
import { addSubscribers, dataShares, keyShares, readRosters } from './member-shares.ts';
import { ACCEPTED_EXPORT, ROSTER_TYPES, type RunningExport, type Share } from './request.ts';

const SELECTION = jsonName<Selection>('shares');
const shareName = (run: string, number: number): JsonName<Share> => jsonName(`share/${run}/${number}`);

/** For more members than this, one task could not look up all their data in time, so all tasks go through the log. */
const MOST_LOOKED_UP = 20_000;

/** What `select` has chosen. Format 1 chose the first three when it accepted the export, and has them there. */
type Selection = Pick<RunningExport, 'types' | 'from' | 'transactionTime'> & { run: string; count: number };

/** What the shares follow from, beside the request. */
interface Moment {
  groups: Principal['groups'];
  /** Whether anything has come into the client's sight since the export's `from`. */
  hasGained: boolean;
  /** Whether a roster's own resources are wanted, beside its members and their data. */
  withRoster: boolean;
  isWhole(batch: LoggedBatch): boolean;
}

/** One task: decide what is to be exported, and share it out. */
export const select: Phase = failingOnDamage({
  async run(context) {
    const { platform, scratch, job } = context;
    const accepted = await scratch.json(ACCEPTED_EXPORT);
    // A writer that begins after this has a later time, whatever its clock.
    const cut = platform.now() - platform.clockSkewMs - 1;
    // Whatever is read after this has everything before it.
    const { time, writers } = await horizon(platform);
    const rights = await currentRights(platform.table, job.owner);
    const sight = await sightOf(platform, rights, accepted.from);
    // A grant that is new to the client makes all of the store new to it.
    const from =
      accepted.from && !accepted.roster && (await sight.lastGain('Group')) >= accepted.from ? 0 : accepted.from;
    const stored = accepted.roster && !accepted.level ? ROSTER_TYPES : await storedTypes(platform.table);
    const { types = stored.filter((type) => permits(accepted.scopes ?? [], type, 'r')) } = accepted;
    const chosen = { types, from, transactionTime: Math.min(time - 1, cut) };
    const moment: Moment = {
      groups: rights.groups,
      hasGained: accepted.level !== undefined && (await sight.lastGain('Patient')) >= (from ?? 0),
      withRoster: accepted.level !== 'members' || accepted.types !== undefined,
      isWhole: ({ updated, writer }) => updated <= cut && !writers.includes(writer),
    };
    // The log may have grown between two runs of this task, so each files its shares under its own name.
    const run = randomUUID();
    let count = 0;
    for await (const share of sharesOf(context, { ...accepted, ...chosen }, moment))
      await scratch.putJson(shareName(run, count++), share);
    await scratch.putJson(SELECTION, { ...chosen, run, count });
  },

  async close({ scratch }) {
    return { tasks: { export: (await scratch.json(SELECTION)).count } };
  },
});

export async function readRunningExport({ scratch }: JobContext): Promise<RunningExport & Selection> {
  return { ...(await scratch.json(ACCEPTED_EXPORT)), ...(await scratch.json(SELECTION)) };
}

export function readShare({ scratch }: JobContext, { run }: Selection, number: number): Promise<Share> {
  return scratch.json(shareName(run, number));
}

async function* sharesOf(
  { platform, isOutOfTime = () => false }: JobContext,
  request: RunningExport,
  moment: Moment,
): AsyncGenerator<Share> {
  const { roster, level, types, from, patients = roster?.patients } = request;
  const groups = roster ? [roster.id] : moment.groups;
  const indexed = indexWait(platform, isOutOfTime, () => new OutOfTime());
  async function aboutMembers(among: string[], start: number | undefined): Promise<Share[]> {
    const walk = { ...request, types: among.filter((type) => type !== 'Group'), from: start };
    return (await logShares(platform, walk, moment.isWhole)).map((share) => ({ ...share, about: groups }));
  }
  if (!roster && !level) return yield* await logShares(platform, request, moment.isWhole);
  if (groups === 'all' && !patients) return yield* await aboutMembers(types, from);
  if (groups === 'all') {
    const members = new Map(patients?.map((key) => [key, false]));
    yield* keyShares(members, types);
    return yield* dataShares(platform, request, members, indexed);
  }

  const rosters = await readCurrentGroups(platform.table, groups);
  if (roster && rosters.size === 0) {
    const deleted = await readCurrentGroup(platform.table, roster.id);
    if (!deleted) throw new Error(`${groupKey(roster.id)} is not known.`);
    rosters.set(roster.id, deleted);
  }
  const { members, others } = await readRosters(platform, [...rosters.values()], from, patients && new Set(patients));
  if (!level) await addSubscribers(platform, others, from);
  if (moment.withRoster && types.includes('Group'))
    for (const [id, version] of rosters) yield { type: 'Group', id, roster: version };
  // With the members' data, what is about a patient comes that way.
  const referred = others.entries().filter(([key]) => moment.withRoster && (!level || PROVIDER_KEY.test(key)));
  yield* keyShares(new Map([...referred, ...members]), types);
  if (!level) return;
  if (members.size <= MOST_LOOKED_UP) return yield* dataShares(platform, request, members, indexed);
  const anyJoined = moment.hasGained || members.values().some(Boolean);
  yield* await aboutMembers(
    types.filter((type) => type !== 'Patient'),
    anyJoined ? 0 : from,
  );
}
