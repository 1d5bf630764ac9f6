import type { Attribution } from '../attribution.ts';

/** The attribution as it would be if its own row had its person's death date. */
export function withDeath(attribution: Attribution, deathDate: string): Attribution {
  const { start, end, isCancelled } = attribution;
  if (isCancelled || (end !== undefined && end <= deathDate)) return { ...attribution, deathDate };
  if (start === undefined || start <= deathDate) return { ...attribution, deathDate, end: deathDate };
  const { provider, providerName, practice, practiceName, coverage, ...ofPerson } = attribution;
  return { ...ofPerson, deathDate, start: undefined, end: deathDate, isCancelled: true };
}
