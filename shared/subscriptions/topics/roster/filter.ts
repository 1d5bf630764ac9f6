import { RequestError } from '../../../fhir/operation-outcome.ts';
import { groupIdOf, isResourceKey, STORED_ID_PATTERN } from '../../../fhir/values/identity.ts';
import { matchesToken, parseTokens, type Token } from '../../../fhir/values/token.ts';
import { quote } from '../../../json/value.ts';
import type { Platform } from '../../../platform/ports.ts';
import { groupIdentifiers } from '../../../rosters/reading/identifiers.ts';
import { readShellObject, readVersion } from '../../../rosters/versions/versions.ts';
import type { RosterEvent } from './event.ts';

/** An event passes a filter by matching any of its values. */
export type RosterFilter = { ids: string[] } | { identifiers: Token[] };

/** Reads ATR's `Group/id`, or the Backport's `Group?name=value&…`, `Group.name=value` or `name=value`. */
export function parseFilters(text: string): RosterFilter[] {
  const id = isResourceKey(text) ? groupIdOf(text) : undefined;
  if (id !== undefined) return [{ ids: [id] }];

  // A filter is not a form, so a plus sign stands for itself.
  const query = text.replace(/^Group[?.]/, '').replaceAll('+', '%2B');
  const parameters = [...new URLSearchParams(query)];
  if (parameters.length === 0) throw unsupported(text);
  return parameters.map(([name, value]) => {
    if (name === '_id') {
      const ids = value.split(',').map((one) => groupIdOf(one) ?? one);
      if (ids.every((one) => STORED_ID_PATTERN.test(one))) return { ids };
    }
    if (name === 'identifier' && value !== '') return { identifiers: parseTokens(value) };
    throw unsupported(text);
  });
}

function unsupported(text: string): RequestError {
  return new RequestError(
    422,
    'not-supported',
    `The filter ${quote(text)} is not supported. Use Group/ID, Group?_id=ID or Group?identifier=SYSTEM|VALUE.`,
  );
}

export function passes(filter: RosterFilter, { group, identifiers = [] }: RosterEvent): boolean {
  if ('ids' in filter) return filter.ids.includes(group);
  return matchesToken(filter.identifiers, identifiers);
}

/** Identifiers that were too long for the log are read from the Group. A deletion has those of the version before. */
export async function withIdentifiers(platform: Platform, event: RosterEvent): Promise<RosterEvent> {
  if (event.identifiers) return event;
  const version = event.outcome === 'deleted' ? event.version - 1 : event.version;
  const stored = await readVersion(platform.table, event.group, version);
  const shell = await readShellObject(platform, stored);
  return { ...event, identifiers: groupIdentifiers(shell) };
}

export function withoutIdentifiers(event: RosterEvent): RosterEvent {
  const { identifiers: _, ...rest } = event;
  return rest;
}
