import type { Principal } from '../auth/principal.ts';
import { groupKey } from '../fhir/values/identity.ts';
import type { IndexWait } from '../migrations/term-index.ts';
import type { Platform } from '../platform/ports.ts';
import type { LoggedBatch } from '../resources/change-log.ts';
import { PROVIDER_KEY } from '../rosters/reading/member.ts';
import { type GroupVersion, readCurrentGroup, readCurrentGroups } from '../rosters/versions/versions.ts';
import { logShares } from './log-shares.ts';
import { dataShares, keyShares } from './member-shares.ts';
import type { RunningExport, Share } from './request.ts';
import { addSubscribers, type Joined, readRosterKeys } from './roster-keys.ts';

/** For more members than this, one task could not look up all their data in time, so all tasks go through the log. */
const MAX_MEMBERS_LOOKED_UP = 20_000;

/** All that an export's shares follow from. */
export interface Sharing {
  platform: Platform;
  request: RunningExport;
  /** The Groups whose members it is about: its roster, or else those of its client. */
  groups: Principal['groups'];
  /** Whether a roster's own resources are wanted, beside its members and their data. */
  wantsRoster: boolean;
  /** Whether any patient has come into the client's sight since the export's `from`. */
  hasGainedPatients: boolean;
  /** Whether a batch of the change log was completely written when the export began. */
  hasEnded(batch: LoggedBatch): boolean;
  waitForIndex: IndexWait;
}

/** Divides an export among its tasks. */
export async function* sharesOf(sharing: Sharing): AsyncGenerator<Share> {
  const { platform, request, groups } = sharing;
  const patients = request.patients ?? request.roster?.patients;
  const isOfWholeStore = !request.roster && !request.level;

  if (isOfWholeStore) yield* await logShares(platform, request, sharing.hasEnded);
  else if (groups !== 'all') yield* sharesOfRosters(sharing, groups, patients);
  else if (patients) yield* sharesOfPatients(sharing, patients);
  else yield* await logSharesAboutMembers(sharing, request.types, request.from);
}

async function* sharesOfPatients(sharing: Sharing, patients: string[]): AsyncGenerator<Share> {
  const { platform, request, waitForIndex } = sharing;
  // With no roster to join, none of them is new.
  const members: Joined = new Map(patients.map((key) => [key, false]));
  yield* keyShares(members, request.types);
  yield* dataShares(platform, request.types, members, waitForIndex);
}

async function* sharesOfRosters(sharing: Sharing, ids: string[], patients?: string[]): AsyncGenerator<Share> {
  const { platform, request } = sharing;
  const { types, from } = request;
  const wantsData = request.level !== undefined;

  const rosters = await readRosters(sharing, ids);
  const { members, others } = await readRosterKeys(
    platform,
    [...rosters.values()],
    from,
    patients && new Set(patients),
  );
  if (!wantsData) await addSubscribers(platform, others, from);

  let referred: [key: string, joined: boolean][] = [];
  if (sharing.wantsRoster) {
    if (types.includes('Group')) {
      for (const [id, roster] of rosters) yield { type: 'Group', id, roster };
    }
    // Where the members' data is wanted, what is about a patient comes with that. Only providers are left.
    referred = [...others.entries().filter(([key]) => !wantsData || PROVIDER_KEY.test(key))];
  }
  yield* keyShares(new Map([...referred, ...members]), types);
  if (wantsData) yield* sharesOfMembersData(sharing, members);
}

/** A client's deleted Groups are left out, but a deleted Group that the export names is not. */
async function readRosters({ platform, request }: Sharing, ids: string[]): Promise<Map<string, GroupVersion>> {
  const rosters = await readCurrentGroups(platform.table, ids);
  if (!request.roster || rosters.size > 0) return rosters;

  const { id } = request.roster;
  const deleted = await readCurrentGroup(platform.table, id);
  if (!deleted) throw new Error(`${groupKey(id)} is not known.`);
  return new Map([[id, deleted]]);
}

async function* sharesOfMembersData(sharing: Sharing, members: Joined): AsyncGenerator<Share> {
  const { platform, request, waitForIndex } = sharing;
  if (members.size <= MAX_MEMBERS_LOOKED_UP) {
    yield* dataShares(platform, request.types, members, waitForIndex);
    return;
  }
  // A new member's data may be anywhere in the log.
  const hasNewMembers = sharing.hasGainedPatients || members.values().some((isNew) => isNew);
  const types = request.types.filter((type) => type !== 'Patient');
  yield* await logSharesAboutMembers(sharing, types, hasNewMembers ? 0 : request.from);
}

/** Shares out the change log, of which each task keeps only what is about the members. */
async function logSharesAboutMembers(sharing: Sharing, types: string[], from: number | undefined): Promise<Share[]> {
  const request = { ...sharing.request, types: types.filter((type) => type !== 'Group'), from };
  const shares = await logShares(sharing.platform, request, sharing.hasEnded);
  return shares.map((share) => ({ ...share, about: sharing.groups }));
}
