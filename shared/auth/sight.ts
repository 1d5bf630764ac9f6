import { groupIdOf } from '../fhir/values/identity.ts';
import type { Platform } from '../platform/ports.ts';
import { patientsOfStored, type StoredRow } from '../resources/read.ts';
import { lastRevealed } from '../resources/revealed.ts';
import { PROVIDER_KEY } from '../rosters/reading/member.ts';
import { ALL_GROUPS, type Client, grantTime, readClient } from './clients.ts';
import { GrantedRosters, type Grants, NEVER } from './granted-rosters.ts';
import type { Principal } from './principal.ts';

/** What a principal may see. Every route and every export that gives out a resource asks this, and nothing else. */
export interface Sight {
  /** Undefined if the resource is hidden. Else, a moment since which it has been in sight without a break. */
  since(key: string, row: StoredRow | undefined): Promise<number | undefined>;
  /** No resource of this type has come into sight after this moment, except by changing. */
  lastGain(type: string): Promise<number>;
}

/**
 * A client sees its Groups, their audiences, and the resources whose patients are all in an audience.
 *
 * A caller that wants to know what has come into sight from some moment on asks for the horizon first, and then gives
 * that moment as `from`. `since` then answers with a time before `from` whenever there is one.
 *
 * A sight remembers its answers, so make one for each request.
 */
export async function sightOf(platform: Platform, principal: Principal, from?: number): Promise<Sight> {
  let client: Client | undefined;
  if (from !== undefined && principal.client) {
    // The client is read again, since a grant may have come after the request was let in and before its horizon.
    client = await readClient(platform.table, principal.client);
  }
  const groups = client?.groups ?? principal.groups;
  const grantTimeOf = (group: string): number => (client ? grantTime(client, group) : 0);

  if (groups === 'all') return sightOfEverything(platform, grantTimeOf(ALL_GROUPS));
  return sightOfGroups(platform, { groups, grantTimeOf, earlyEnough: from ?? NEVER });
}

function sightOfEverything({ table }: Platform, granted: number): Sight {
  return {
    since: async () => granted,

    async lastGain(type) {
      if (type === 'Group') return granted;
      return Math.max(granted, await lastRevealed(table, type));
    },
  };
}

function sightOfGroups(platform: Platform, grants: Grants): Sight {
  const { groups, grantTimeOf, earlyEnough } = grants;
  const rosters = new GrantedRosters(platform, grants);

  async function inSightSince(key: string, row: StoredRow | undefined): Promise<number> {
    const group = groupIdOf(key);
    if (group !== undefined) return groups.includes(group) ? grantTimeOf(group) : NEVER;
    if (key.startsWith('Patient/') || PROVIDER_KEY.test(key)) return rosters.listedSince(key);

    // Any other resource is in sight through its patients, or because a Group names it.
    const throughPatients = await allPatientsListedSince(row);
    if (throughPatients < earlyEnough) return throughPatients;
    return Math.min(throughPatients, await rosters.listedSince(key));
  }

  async function allPatientsListedSince(row: StoredRow | undefined): Promise<number> {
    const patients = await patientsOfStored(platform, row);
    if (patients.length === 0) return NEVER;
    let latest = row?.data.linked ?? 0;
    for (const patient of patients) {
      latest = Math.max(latest, await rosters.listedSince(patient));
      if (latest === NEVER) break;
    }
    return latest;
  }

  return {
    async since(key, row) {
      const time = await inSightSince(key, row);
      return time === NEVER ? undefined : time;
    },

    async lastGain(type) {
      const lastGrant = Math.max(0, ...groups.map(grantTimeOf));
      if (type === 'Group') return lastGrant;
      const audienceGains = await rosters.lastGains();
      const revealed = await lastRevealed(platform.table, type);
      return Math.max(lastGrant, revealed, ...audienceGains);
    },
  };
}
