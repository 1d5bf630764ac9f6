import { groupIdOf } from '../fhir/values/identity.ts';
import { inBatches, pacer } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { patientsOfStored, type StoredRow } from '../resources/read.ts';
import { lastRevealed } from '../resources/revealed.ts';
import { audienceDigest } from '../rosters/grants/audience.ts';
import { audienceFinder, lastGain } from '../rosters/grants/stored-audience.ts';
import { PROVIDER_KEY } from '../rosters/reading/member.ts';
import { readCurrentGroups } from '../rosters/versions/versions.ts';
import { grantTime, readClient } from './clients.ts';
import { hasGroup, type Principal } from './principal.ts';

const NEVER = Number.POSITIVE_INFINITY;
const GROUPS_AT_ONCE = 32;
const LOOKUPS_PER_TURN = 2000;

/** What a principal may see. Every route and every export that gives out a resource asks this, and nothing else. */
export interface Sight {
  /** Undefined if the resource is hidden. Else, a moment since which it has been in sight without a break. */
  since(key: string, row: StoredRow | undefined): Promise<number | undefined>;
  /** No resource of this type has come into sight after this moment, except by changing. */
  lastGain(type: string): Promise<number>;
}

/**
 * A client sees its Groups, their audiences, and the resources whose patients are all in one. Whoever wants to know what has
 * come into sight from some moment on gives it as `from`, having asked for the horizon first: `since` is then before
 * `from` whenever it can be. A sight remembers its answers, so use one for a request.
 */
export async function sightOf(platform: Platform, principal: Principal, from?: number): Promise<Sight> {
  // A grant may have come since the request was let in, and before its horizon.
  const client =
    from !== undefined && principal.client ? await readClient(platform.table, principal.client) : undefined;
  const rights = { ...principal, groups: client?.groups ?? principal.groups };
  const { groups } = rights;
  const granted = (id: string): number => (client ? grantTime(client, id) : 0);
  const revealed = async (type: string): Promise<number> => (type === 'Group' ? 0 : lastRevealed(platform.table, type));
  if (groups === 'all') {
    return {
      since: async () => granted('*'),
      lastGain: async (type) => Math.max(granted('*'), await revealed(type)),
    };
  }

  const rosters = once(async () =>
    Array.from(await readCurrentGroups(platform.table, groups), ([id, version]) => ({
      id,
      version,
      finder: once(() => audienceFinder(platform, version)),
    })),
  );
  const pace = pacer(LOOKUPS_PER_TURN);
  const known = new Map<string, Promise<number>>();

  async function search(key: string): Promise<number> {
    const digest = audienceDigest(key);
    let earliest = NEVER;
    for (const some of inBatches(await rosters(), GROUPS_AT_ONCE)) {
      const times = some.map(async ({ id, finder }) =>
        Math.max((await (await finder())(digest)) ?? NEVER, granted(id)),
      );
      earliest = Math.min(earliest, ...(await Promise.all(times)));
      if (earliest < (from ?? NEVER)) break;
      await pace(some.length);
    }
    return earliest;
  }

  function listedSince(key: string): Promise<number> {
    const answer = known.get(key) ?? search(key);
    known.set(key, answer);
    return answer;
  }

  async function patientsListedSince(row: StoredRow | undefined): Promise<number> {
    const patients = await patientsOfStored(platform, row);
    if (patients.length === 0) return NEVER;
    let latest = row?.data.linked ?? 0;
    for (const patient of patients) {
      latest = Math.max(latest, await listedSince(patient));
      if (latest === NEVER) break;
    }
    return latest;
  }

  async function earliest(key: string, row: StoredRow | undefined): Promise<number> {
    const group = groupIdOf(key);
    if (group !== undefined) return hasGroup(rights, group) ? granted(group) : NEVER;
    if (key.startsWith('Patient/') || PROVIDER_KEY.test(key)) return listedSince(key);
    const bySubject = await patientsListedSince(row);
    return bySubject < (from ?? NEVER) ? bySubject : Math.min(bySubject, await listedSince(key));
  }

  return {
    async since(key, row) {
      const time = await earliest(key, row);
      return time === NEVER ? undefined : time;
    },
    async lastGain(type) {
      const gains = type === 'Group' ? [] : (await rosters()).map(({ version }) => lastGain(version));
      return Math.max(await revealed(type), ...groups.map(granted), ...gains);
    },
  };
}

function once<Value>(make: () => Promise<Value>): () => Promise<Value> {
  let made: Promise<Value> | undefined;
  return () => {
    made ??= make();
    return made;
  };
}
