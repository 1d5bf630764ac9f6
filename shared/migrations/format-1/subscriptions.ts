import type { JsonObject } from '../../json/value.ts';
import type { Row } from '../../platform/ports.ts';
import { CROSS_VERSION } from '../../subscriptions/backport.ts';
import { filtersOf } from '../../subscriptions/definition/definition.ts';
import type { Filter } from '../../subscriptions/definition/filter.ts';

const NOTHING_PASSES: Filter[] = [{ ids: [] }];

/**
 * Format 1 kept no filter that was given under the cross-version URL, though the stored resource has it. Such a
 * subscription's filters are read from its resource again. If they cannot be read, no event passes.
 */
export function upgradeFilters(stored: { resource: JsonObject; filters: Filter[] }): Filter[] {
  const criteria = JSON.stringify(stored.resource._criteria ?? '');
  if (!criteria.includes(CROSS_VERSION)) return stored.filters;
  try {
    return filtersOf(stored.resource);
  } catch {
    return NOTHING_PASSES;
  }
}

/** In format 1, a row of the directory of subscriptions is empty. With no filters, every event leads to a look at it. */
export function upgradeDirectoryRow<Stored extends { filters?: Filter[] }>(
  stored: Stored,
): Stored & { filters: Filter[] } {
  return { ...stored, filters: stored.filters ?? [] };
}

/** Gives the numbered events of a row. Format 1 has one, as the row's data. Later formats have a list in its body. */
export function upgradeNumberedRow<Event>({ data, body }: Row<Event>): Event[] {
  return body ? JSON.parse(body.toString()) : [data];
}
