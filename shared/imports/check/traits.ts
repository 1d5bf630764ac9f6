import { identifiersOf } from '../../fhir/values/identifiers.ts';
import type { JobOptions } from '../../jobs/options.ts';
import type { JsonObject } from '../../json/value.ts';
import { IDENTIFIED_TYPES } from '../../resources/terms.ts';
import { displayName } from '../../rosters/people/names.ts';

/** Whether a job reads its Groups before its other resources are stored. */
export function previewsGroups({ dryRun, maxDrop, mayMeetGuard }: JobOptions): boolean {
  return dryRun || maxDrop !== undefined || mayMeetGuard === true;
}

/** The parts of a resource that a `Directory` needs to find it. Only a job that previews its Groups keeps them. */
export function traitsOf(resource: JsonObject, options: JobOptions): JsonObject | undefined {
  if (!previewsGroups(options) || !IDENTIFIED_TYPES.includes(`${resource.resourceType}`)) return undefined;
  return {
    identifier: identifiersOf(resource).map(([system, value]) => ({ system, value })),
    birthDate: resource.birthDate,
    name: displayName(resource),
    link: resource.link,
  };
}
