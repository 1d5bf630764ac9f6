import { identifiersOf } from '../../fhir/values/identifiers.ts';
import type { JobOptions } from '../../jobs/options.ts';
import type { JsonObject } from '../../json/value.ts';
import { IDENTIFIED_TYPES } from '../../resources/terms.ts';
import { displayName } from '../../rosters/people/names.ts';

/** Whether a job reads its Groups before its other resources are stored. */
export const previews = ({ dryRun, maxDrop }: JobOptions): boolean => dryRun || maxDrop !== undefined;

/** As much of a resource as a `Directory` needs, if its job will. */
export function traitsOf(resource: JsonObject, options: JobOptions): JsonObject | undefined {
  if (!previews(options) || !IDENTIFIED_TYPES.includes(`${resource.resourceType}`)) return undefined;
  return {
    identifier: identifiersOf(resource).map(([system, value]) => ({ system, value })),
    birthDate: resource.birthDate,
    name: displayName(resource),
    link: resource.link,
  };
}
