import { splitKey } from '../../fhir/values/identity.ts';
import type { JobContext } from '../../jobs/job.ts';
import type { Platform } from '../../platform/ports.ts';
import { KEYS_PER_BATCH } from '../../resources/change-log.ts';
import { type Current, MADE_ID_PREFIX, readCurrentRows } from '../../resources/current.ts';
import { writeResources } from '../../resources/write.ts';
import { standingFilings } from '../../rosters/calendar/calendar.ts';
import { type Filing, readFilings, standingVersions } from '../../rosters/calendar/filing.ts';
import type { Snapshot } from '../../rosters/members/snapshot.ts';
import { readCurrentGroup, readVersions } from '../../rosters/versions/versions.ts';
import { patientsInUse } from './in-use.ts';
import { allGroupIds, keysIn, strikeListedBy } from './listed.ts';
import { type CountsByType, Progress } from './progress.ts';

const MADE_KEY = new RegExp(`^(Patient|Coverage|Practitioner|Organization)/${MADE_ID_PREFIX}`);

/** A roster's snapshots, once a revert has been committed. */
interface Snapshots {
  undone: Snapshot[];
  standing: Snapshot[];
  /** The orders of the imports that brought the undone ones. */
  orders: Set<number>;
}

/** Deletes the resources that only the undone files made. It may throw `OutOfTime`, and then goes on where it was. */
export async function deleteUndoneRecords(context: JobContext, id: string, revert: Filing): Promise<CountsByType> {
  const { platform } = context;
  const { undone, standing, orders } = await sortSnapshots(platform, id, revert);
  if (orders.size === 0) return {};
  const progress = await Progress.open(context);
  const { candidates } = progress;

  for (const snapshot of undone) {
    await progress.step(`undone ${snapshot.blob?.key}`, () => candidates.add(deletableKeysIn(platform, snapshot)));
  }
  for (const snapshot of standing) {
    if (candidates.size === 0) break;
    await progress.step(`standing ${snapshot.blob?.key}`, async () => {
      for await (const keys of deletableKeysIn(platform, snapshot)) {
        for (const key of keys) candidates.strike(key);
      }
    });
  }
  const since = Math.min(...orders);
  for (const other of await allGroupIds(platform)) {
    if (candidates.size === 0) break;
    if (other !== id) await progress.step(`other ${other}`, () => strikeListedBy(platform, candidates, other, since));
  }
  for (const snapshot of undone) {
    if (candidates.size === 0) break;
    await progress.step(`delete ${snapshot.blob?.key}`, () => deleteCandidatesIn(context, progress, snapshot, orders));
  }
  return progress.deleted;
}

/** What stands is read as it is by now, since this may be a late run. */
async function sortSnapshots({ table }: Platform, id: string, revert: Filing): Promise<Snapshots> {
  const snapshots: Snapshots = { undone: [], standing: [], orders: new Set() };
  const current = await readCurrentGroup(table, id);
  if (!current) return snapshots;
  const filings = await readFilings(table, id, current);
  const standing = new Set<Filing>(standingFilings(filings));
  const versions = standingVersions(filings, current.version);
  const inCalendar = new Set([...standing].filter(({ snapshot }) => !snapshot).map(({ version }) => version));
  // Going back to a version also covers what an earlier revert undid, which may not have had the right to delete.
  const to = revert.revert?.to ?? Number.POSITIVE_INFINITY;

  for (const filing of filings) {
    const { number, version, day, snapshot, edit, order } = filing;
    if (standing.has(filing)) {
      if (snapshot) snapshots.standing.push(snapshot);
    } else if (day !== undefined && (version > to || revert.out?.includes(number))) {
      if (snapshot) snapshots.undone.push(snapshot);
      if (!edit) snapshots.orders.add(order);
    }
  }
  for await (const version of readVersions(table, id, 0, current.version)) {
    const number = version.version;
    // A revert's version is a copy, and counts for as long as the original does.
    const stands = versions.has(number) && !version.isRevert;
    if (stands || inCalendar.has(number) || number === current.version) {
      snapshots.standing.push(version);
    } else if (!version.isRevert && (number > to || revert.revert?.versionsOut.includes(number))) {
      snapshots.undone.push(version);
      // A dated version may have the order of a later job than its own, which its filing has.
      if (!version.edit && version.asOf === undefined) snapshots.orders.add(version.order);
    }
  }
  // The newest is the likeliest to have the same people.
  snapshots.standing.reverse();
  return snapshots;
}

async function* deletableKeysIn(platform: Platform, snapshot: Snapshot): AsyncGenerator<string[]> {
  for await (const keys of keysIn(platform, snapshot)) {
    yield keys.filter((key) => key.startsWith('Patient/') || MADE_KEY.test(key));
  }
}

/** Each is struck off as it is taken, so that a later run passes over it. */
async function deleteCandidatesIn(
  context: JobContext,
  progress: Progress,
  snapshot: Snapshot,
  orders: Set<number>,
): Promise<void> {
  let batch: string[] = [];
  for await (const keys of deletableKeysIn(context.platform, snapshot)) {
    for (const key of keys) {
      if (progress.candidates.strike(key)) batch.push(key);
      if (batch.length < KEYS_PER_BATCH) continue;
      await deleteBatch(context, batch, orders, progress.deleted);
      batch = [];
      await progress.checkpoint();
    }
  }
  await deleteBatch(context, batch, orders, progress.deleted);
}

async function deleteBatch(
  context: JobContext,
  keys: string[],
  orders: Set<number>,
  deleted: CountsByType,
): Promise<void> {
  const { platform, job } = context;
  const rows = await readCurrentRows(platform.table, keys);
  const ofUndoneJobs = keys.filter((_, index) => isToDelete(rows[index]?.data, orders, job.order));
  const patients = ofUndoneJobs.filter((key) => key.startsWith('Patient/'));
  const inUse = await patientsInUse(context, patients, orders);
  const toDelete = ofUndoneJobs.filter((key) => !inUse.has(key));
  const changes = toDelete.map((key) => ({ key }));
  await writeResources(platform, { order: job.order, stamp: false, dryRun: false, undoes: true }, changes);
  for (const key of toDelete) {
    const { type } = splitKey(key);
    deleted[type] = (deleted[type] ?? 0) + 1;
  }
}

function isToDelete(current: Current | undefined, orders: Set<number>, ownOrder: number): boolean {
  if (!current || current.order > ownOrder) return false;
  // An earlier try has deleted it, and it counts all the same.
  if (current.deleted) return current.order === ownOrder;
  // Another roster's spreadsheet may have made it, and so only what one of these jobs wrote last is known to be theirs.
  if (!orders.has(current.order)) return false;
  return current.made === true || current.outcome === 'created';
}
