import { hasGroup } from '../../auth/principal.ts';
import { type Job, type JobContext, JobFailure } from '../../jobs/job.ts';
import { storedId } from '../namespace/ids.ts';
import type { Label } from '../plan/layout.ts';
import type { Copies } from '../unpack/copies.ts';
import type { AttributionSource } from './attribution.ts';
import { RosterLines } from './lines.ts';
import { RosterResources } from './resources.ts';

/** The roster of a check that stores nothing, and names none. */
export const UNNAMED_ROSTER = 'roster';

/** The id that the job's Group is stored under. It fails the job if the sender may not write that Group. */
export function rosterIdOf({ options, sender }: Job): string {
  const roster = storedId(options.namespace, options.roster ?? UNNAMED_ROSTER);
  if (sender && !hasGroup(sender, roster)) throw new JobFailure(`The sender has not been granted Group/${roster}.`);
  return roster;
}

/** Adds a file of lines to the job for each snapshot: the people whom it is the newest to name, and its Group. */
export async function addRoster(
  { job }: JobContext,
  copies: Copies,
  label: Label,
  source: AttributionSource,
): Promise<void> {
  const lines = new RosterLines(source, new RosterResources(rosterIdOf(job), job.options.fhirVersion, source));
  for (const snapshot of source.snapshots) {
    // The people's ids follow from the Group's, which is in the job's namespace already.
    await copies.add({ ...label, day: snapshot.day, hasOrigins: true, hasStoredIds: true }, () => lines.of(snapshot));
  }
}
