import { can, hasGroup, notGranted, type Principal, requireScope } from '../../../auth/principal.ts';
import { groupKey } from '../../../fhir/values/identity.ts';
import type { JsonObject } from '../../../json/value.ts';
import type { Platform } from '../../../platform/ports.ts';
import { readVersion } from '../../../rosters/versions/versions.ts';
import { ATR_TOPIC } from '../../backport.ts';
import type { EventDescription, Topic } from '../topic.ts';
import { topicElement } from '../topic-resource.ts';
import { ROSTER_CHANGE, writeChange } from './change.ts';
import { ROSTER_EVENTS, type RosterEvent } from './event.ts';
import { parseFilters, passes, type RosterFilter, withIdentifiers, withoutIdentifiers } from './filter.ts';

const GROUP = { url: 'resource', valueUri: 'http://hl7.org/fhir/StructureDefinition/Group' };

export const ROSTER_TOPIC: Topic<RosterEvent, RosterFilter> = {
  kind: ROSTER_EVENTS,
  url: ATR_TOPIC,
  title: 'A Group has a new version',
  elements: [
    topicElement('resourceTrigger', [
      GROUP,
      { url: 'supportedInteraction', valueCode: 'create' },
      { url: 'supportedInteraction', valueCode: 'update' },
      { url: 'supportedInteraction', valueCode: 'delete' },
    ]),
    topicElement('canFilterBy', [GROUP, { url: 'filterParameter', valueString: '_id' }]),
    topicElement('canFilterBy', [GROUP, { url: 'filterParameter', valueString: 'identifier' }]),
    topicElement('notificationShape', [GROUP]),
  ],
  parseFilters,
  passes,
  withFilterFields: withIdentifiers,
  withoutFilterFields: withoutIdentifiers,
  requireAccess,
  mayHear,
  describe,
  bundleEntry,
  readResource,
};

function requireAccess(principal: Principal, filters: RosterFilter[]): void {
  requireScope(principal, 'Group', 'r');
  const named = filters.flatMap((filter) => ('ids' in filter ? filter.ids : []));
  const foreign = named.find((id) => !hasGroup(principal, id));
  // ATR asks for 401 here.
  if (foreign !== undefined) throw notGranted(groupKey(foreign), 401);
}

function mayHear(principal: Principal, { group }: RosterEvent): boolean {
  return can(principal, 'Group', 'r') && hasGroup(principal, group);
}

function describe(event: RosterEvent, base: string): EventDescription {
  const { group, version, asOf, added, removed, changed, people } = event;
  const focus = `${base}/${groupKey(group)}`;
  const link = `${focus}/$changes?since=${version - 1}&until=${version}`;
  const extension = writeChange({ version: String(version), asOf, added, removed, changed, people, link });
  return { focus, details: { url: ROSTER_CHANGE, extension } };
}

/** Shows the write that caused the event. For a Group that is left out, it shows the read that fetches it. */
function bundleEntry({ group, version, outcome }: RosterEvent, base: string, isLeftOut: boolean): JsonObject {
  const key = groupKey(group);
  const exchange = (method: string, url: string, status: string): JsonObject => ({
    fullUrl: `${base}/${key}`,
    request: { method, url },
    response: { status, etag: `W/"${version}"` },
  });
  if (outcome === 'deleted') return exchange('DELETE', key, '204');
  if (isLeftOut) return exchange('GET', `${key}/_history/${version}`, '200');
  return exchange('PUT', key, outcome === 'created' ? '201' : '200');
}

async function readResource(platform: Platform, event: RosterEvent, maxBytes: number): Promise<Buffer | undefined> {
  const stored = await readVersion(platform.table, event.group, event.version);
  if (!stored?.blob || stored.blob.size > maxBytes) return undefined;
  return platform.blobs.read(stored.blob.key);
}
