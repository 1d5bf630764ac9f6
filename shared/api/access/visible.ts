import { can } from '../../auth/principal.ts';
import { sightOf } from '../../auth/sight.ts';
import { splitKey } from '../../fhir/values/identity.ts';
import { concurrently, inBatches } from '../../platform/concurrently.ts';
import { type Current, currentKey } from '../../resources/current.ts';
import { type Found, textOfStored, toStored } from '../../resources/read.ts';
import { groupText } from '../../rosters/versions/summary.ts';
import type { Call } from '../http/http.ts';

const ROWS_PER_READ = 1000;

/** Those of these resources that exist and are in the caller's sight, in the same order. */
export async function resourcesInSight({ platform, principal }: Call, keys: string[]): Promise<Found[]> {
  const sight = await sightOf(platform, principal);
  const found: Found[] = [];
  for (const some of inBatches(keys, ROWS_PER_READ)) {
    const rows = await platform.table.getMany<Current>(some.map(currentKey));
    const shown = await concurrently(rows, 8, async (row) => {
      if (!row || (await sight.since(row.pk, row)) === undefined) return undefined;
      const isGroup = row.pk.startsWith('Group/');
      const text = isGroup ? await groupText(platform, row.data, false) : await textOfStored(platform, toStored(row));
      return text && { key: row.pk, text };
    });
    found.push(...shown.filter((resource) => resource !== undefined));
  }
  return found;
}

/** The same, for resources of types that the route's own scope does not cover. */
export function visibleResources(call: Call, keys: string[]): Promise<Found[]> {
  const readable = keys.filter((key) => {
    const { type } = splitKey(key);
    return can(call.principal, type, 'r');
  });
  return resourcesInSight(call, readable);
}
