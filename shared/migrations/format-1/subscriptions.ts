import type { JsonObject } from '../../json/value.ts';
import type { Row } from '../../platform/ports.ts';
import { CROSS_VERSION } from '../../subscriptions/backport.ts';
import { filterTexts } from '../../subscriptions/definition/extensions.ts';
import { parseFilters, type RosterFilter } from '../../subscriptions/topics/roster/filter.ts';

const NOTHING_PASSES: RosterFilter[] = [{ ids: [] }];

/**
 * Format 1 kept no filter that was given under the cross-version URL, though the stored resource has it. Such a
 * subscription's filters are read from its resource again. If they cannot be read, no event passes.
 */
export function upgradeFilters(stored: { topic?: string; resource: JsonObject; filters: unknown[] }): unknown[] {
  // Format 1 had only the roster topic.
  if (stored.topic !== undefined) return stored.filters;
  const criteria = JSON.stringify(stored.resource._criteria ?? '');
  if (!criteria.includes(CROSS_VERSION)) return stored.filters;
  try {
    return filterTexts(stored.resource).flatMap(parseFilters);
  } catch {
    return NOTHING_PASSES;
  }
}

/** In format 1, a row of the directory of subscriptions is empty. With no filters, every event leads to a look at it. */
export function upgradeDirectoryRow<Stored extends { filters?: unknown[] }>(
  stored: Stored,
): Stored & { filters: unknown[] } {
  return { ...stored, filters: stored.filters ?? [] };
}

/** Gives the numbered events of a row. Format 1 has one, as the row's data. Later formats have a list in its body. */
export function upgradeNumberedRow<Event>({ data, body }: Row<Event>): Event[] {
  return body ? JSON.parse(body.toString()) : [data];
}
