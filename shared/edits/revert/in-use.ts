import { type JobContext, OutOfTime } from '../../jobs/job.ts';
import { indexWait } from '../../migrations/term-index.ts';
import { inBatches } from '../../platform/concurrently.ts';
import { storedTypes } from '../../resources/change-log.ts';
import { type Current, isLive, readCurrentRows } from '../../resources/current.ts';
import { patientTerm } from '../../resources/terms.ts';
import { listedIds, ROWS_PER_READ, storeDirectory } from '../../rosters/people/directory.ts';

/** Those of these Patients whom a stored resource is or was about, unless a job with one of these orders wrote it last. */
export async function patientsInUse(
  context: JobContext,
  patients: string[],
  orders: Set<number>,
): Promise<Set<string>> {
  const { platform, isOutOfTime = () => false } = context;
  const inUse = new Set<string>();
  if (patients.length === 0) return inUse;
  const directory = storeDirectory(
    platform,
    indexWait(platform, isOutOfTime, () => new OutOfTime()),
  );

  for (const type of await storedTypes(platform.table)) {
    if (type === 'Patient' || type === 'Group') continue;
    const sought = patients.filter((patient) => !inUse.has(patient));
    const idsOfEach = await listedIds(
      directory,
      type,
      sought.map((patient) => patientTerm(type, patient)),
    );
    const resources = sought.flatMap((patient, index) =>
      (idsOfEach[index] ?? []).map((id) => ({ patient, key: `${type}/${id}` })),
    );
    for (const batch of inBatches(resources, ROWS_PER_READ)) {
      const unsettled = batch.filter(({ patient }) => !inUse.has(patient));
      // One resource may be about several.
      const keys = [...new Set(unsettled.map(({ key }) => key))];
      const rows = await readCurrentRows(platform.table, keys, { withoutBodies: true });
      const ofOtherJobs = new Set(keys.filter((_, index) => isOfOtherJob(rows[index]?.data, orders)));
      for (const { patient, key } of unsettled) {
        if (ofOtherJobs.has(key)) inUse.add(patient);
      }
    }
  }
  return inUse;
}

function isOfOtherJob(current: Current | undefined, orders: Set<number>): boolean {
  return isLive(current) && !orders.has(current.order);
}
