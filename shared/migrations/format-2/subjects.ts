import { SHARED_TYPES } from '../../fhir/values/subject.ts';

/**
 * Formats 1 and 2 listed a resource whose subject repeats under no patient. So a stored version of such a type may be
 * missing from the term index, even though its batch counts as indexed.
 */
export function mayLackPatientTerms(type: string): boolean {
  return SHARED_TYPES.includes(type);
}

/** Whether a type must go through the term index once more after format 2. Patients must for their merges. */
export function needsListingAgain(type: string): boolean {
  return type === 'Patient' || mayLackPatientTerms(type);
}
