import { RequestError } from '../fhir/operation-outcome.ts';
import { patientsOf } from '../fhir/values/subject.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { keptPatients, readCurrentRows } from '../resources/current.ts';
import { isUnreadable, parseStored } from '../resources/read.ts';
import { addToIndex, storeIndex } from '../resources/term-index.ts';
import { allPostings } from '../resources/terms.ts';
import { needsListingAgain } from './format-2/subjects.ts';
import { PAST_FORMAT_1, SUBJECTS_LISTED } from './log-marks.ts';
import { upgradeLog } from './upgrade-log.ts';

const ROWS_PER_READ = 1000;
const PARALLEL_READS = 8;
/** What a request may spend on an upgrade before it is told to come back. */
const REQUEST_MS = 10_000;

/** Puts into the term index what earlier formats left out of it: all of format 1, subjects that repeat, and merges. */
export function indexOldResources(platform: Platform, type: string, isOutOfTime: () => boolean): Promise<boolean> {
  const mark = needsListingAgain(type) ? SUBJECTS_LISTED : PAST_FORMAT_1;
  return upgradeLog(platform, type, isOutOfTime, (keys) => indexResources(platform, keys), mark);
}

async function indexResources(platform: Platform, allKeys: string[]): Promise<void> {
  for (const keys of inBatches(allKeys, ROWS_PER_READ)) {
    const rows = await readCurrentRows(platform.table, keys);
    // A damaged resource is left out. The import that mends it indexes it too.
    const readable = rows.filter((row) => row !== undefined).filter((row) => !isUnreadable(row));
    const postings = await concurrently(readable, PARALLEL_READS, async (row) => {
      const resource = await parseStored(platform, row);
      return allPostings(row.pk, resource, keptPatients(row.data) ?? patientsOf(resource));
    });
    await addToIndex(storeIndex(platform), postings.flat());
  }
}

/** Call it before reading a type's terms. It indexes what the sweeper has not yet, and throws if time runs out. */
export type IndexWait = (type: string) => Promise<void>;

export function indexWait(platform: Platform, isOutOfTime: () => boolean, outOfTimeError: () => Error): IndexWait {
  const indexingByType = new Map<string, Promise<boolean>>();
  return async (type) => {
    const indexing = indexingByType.get(type) ?? indexOldResources(platform, type, isOutOfTime);
    indexingByType.set(type, indexing);
    const isDone = await indexing;
    if (!isDone) throw outOfTimeError();
  };
}

export function indexWaitOfRequest(platform: Platform): IndexWait {
  const deadline = platform.now() + REQUEST_MS;
  const message = 'What an earlier release stored is still being indexed. Try again.';
  return indexWait(
    platform,
    () => platform.now() > deadline,
    () => new RequestError(503, 'transient', message),
  );
}
