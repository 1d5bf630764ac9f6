import { groupIdOf } from '../fhir/identity.ts';
import { isObject } from '../json/value.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { PROVIDER_KEY, targetOf } from '../rosters/member.ts';
import { entriesOf } from '../rosters/membership.ts';
import { type GroupVersion, readCurrentGroups, readProviders } from '../rosters/versions.ts';
import { hasGroup, type Principal } from './principal.ts';

/** The elements by which a resource says whose it is. */
const SUBJECT_ELEMENTS = ['subject', 'patient', 'beneficiary', 'for'];

/** Whether a principal may see a resource. `text` is fetched only if the key alone does not settle it. */
export type Visibility = (key: string, text: () => Promise<Buffer | undefined>) => Promise<boolean>;

/**
 * A client sees its Groups, whoever they list, the providers that they name, and the resources whose subject they list.
 * It remembers its answers, so use one for a request.
 */
export function visibilityOf(platform: Platform, principal: Principal): Visibility {
  const { groups } = principal;
  if (groups === 'all') return async () => true;
  const rosters = once(() => readCurrentGroups(platform.table, groups));
  const providers = once(
    async () => new Set((await concurrently(await rosters(), 8, (roster) => readProviders(platform, roster))).flat()),
  );
  const listed = new Map<string, Promise<boolean>>();

  async function search(key: string): Promise<boolean> {
    const lists = async (roster: GroupVersion): Promise<boolean> => (await entriesOf(platform, roster, key)).length > 0;
    for (const batch of inBatches(await rosters(), 16))
      if ((await Promise.all(batch.map(lists))).includes(true)) return true;
    return false;
  }

  function isListed(key: string): Promise<boolean> {
    const answer = listed.get(key) ?? search(key);
    listed.set(key, answer);
    return answer;
  }

  return async (key, text) => {
    const group = groupIdOf(key);
    if (group !== undefined) return hasGroup(principal, group);
    if (key.startsWith('Patient/')) return isListed(key);
    if (PROVIDER_KEY.test(key)) return (await providers()).has(key) || isListed(key);
    const resource: unknown = JSON.parse(String((await text()) ?? '{}'));
    const subjects = SUBJECT_ELEMENTS.map((name) => (isObject(resource) ? targetOf(resource[name]) : ''));
    const patient = subjects.find((subject) => subject.startsWith('Patient/'));
    return (patient !== undefined && (await isListed(patient))) || isListed(key);
  };
}

function once<Value>(make: () => Promise<Value>): () => Promise<Value> {
  let made: Promise<Value> | undefined;
  return () => {
    made ??= make();
    return made;
  };
}
