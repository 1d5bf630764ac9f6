import { RequestError } from '../fhir/operation-outcome.ts';
import { patientsOf, SHARED_TYPES } from '../fhir/values/subject.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';
import { keysOf, type LoggedBatch, logOf } from '../resources/change-log.ts';
import { type Current, currentKey, keptPatients } from '../resources/current.ts';
import { isUnreadable, parseStored } from '../resources/read.ts';
import { addToIndex, storeIndex } from '../resources/term-index.ts';
import { allEntries } from '../resources/terms.ts';

const ROWS_PER_READ = 1000;
/** What a request may spend on an upgrade before it is told to come back. */
const REQUEST_MS = 10_000;

/** A step that each old batch of the change log has to go through, and how the batch shows that it has. */
export interface LogUpgrade {
  isDone(batch: LoggedBatch): boolean;
  done(batch: LoggedBatch, size: number): LoggedBatch;
}

const FROM_FORMAT_1: LogUpgrade = {
  isDone: ({ size }) => size !== undefined,
  done: (batch, size) => ({ ...batch, size }),
};

const LISTING_OF_SUBJECTS: LogUpgrade = {
  isDone: ({ subjects }) => subjects !== undefined,
  done: (batch, size) => ({ ...batch, size, subjects: 'listed' }),
};

/**
 * Gives `visit` the keys of each batch in a type's log that needs this upgrade, and then marks the batch. It goes from
 * the last to the first, so the first says whether all are done. It can be cut off anywhere, and any number may run at
 * once. False if it stopped because `isOutOfTime`.
 */
export async function upgradeLog(
  platform: Platform,
  type: string,
  isOutOfTime: () => boolean,
  visit: (keys: string[]) => Promise<void>,
  { isDone, done }: LogUpgrade = FROM_FORMAT_1,
): Promise<boolean> {
  const { table } = platform;
  const [first] = await table.query<LoggedBatch>({ pk: logOf(type), limit: 1 });
  if (!first || isDone(first.data)) return true;
  for await (const row of queryAll<LoggedBatch>(table, { pk: logOf(type), descending: true })) {
    if (isDone(row.data)) continue;
    const keys = (await keysOf(platform, row.data)).map(({ key }) => key);
    await visit(keys);
    await table.put({ ...row, data: done(row.data, keys.length), ifRevision: row.revision });
    if (row.sk !== first.sk && isOutOfTime()) return false;
  }
  return true;
}

/** Puts into the term index what earlier formats left out of it: all of format 1, subjects that repeat, and merges. */
export function indexOldResources(platform: Platform, type: string, isOutOfTime: () => boolean): Promise<boolean> {
  async function index(keys: string[]): Promise<void> {
    for (const some of inBatches(keys, ROWS_PER_READ)) {
      const rows = (await platform.table.getMany<Current>(some.map(currentKey))).filter((row) => row !== undefined);
      // The import that mends a damaged resource indexes it too.
      const readable = rows.filter((row) => !isUnreadable(row));
      const entries = await concurrently(readable, 8, async (row) => {
        const resource = await parseStored(platform, row);
        return allEntries(row.pk, resource, keptPatients(row.data) ?? patientsOf(resource));
      });
      await addToIndex(storeIndex(platform), entries.flat());
    }
  }
  const upgrade = type === 'Patient' || SHARED_TYPES.includes(type) ? LISTING_OF_SUBJECTS : FROM_FORMAT_1;
  return upgradeLog(platform, type, isOutOfTime, index, upgrade);
}

/** Settles once the term index has all of a type, and throws if that has to wait. */
export type IndexWait = (type: string) => Promise<void>;

export function indexWait(platform: Platform, isOutOfTime: () => boolean, later: () => Error): IndexWait {
  const asked = new Map<string, Promise<boolean>>();
  return async (type) => {
    const isWhole = asked.get(type) ?? indexOldResources(platform, type, isOutOfTime);
    asked.set(type, isWhole);
    if (!(await isWhole)) throw later();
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
