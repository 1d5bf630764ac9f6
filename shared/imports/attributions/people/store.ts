import { randomUUID } from 'node:crypto';
import { type Finding, warningFinding } from '../../../fhir/finding.ts';
import { groupKey } from '../../../fhir/values/identity.ts';
import type { JobContext } from '../../../jobs/job.ts';
import { bytesName, jsonName } from '../../../jobs/scratch-names.ts';
import { peopleOfCurrentVersion } from '../../../migrations/format-2/known-people.ts';
import { BlobMissingError } from '../../../platform/errors.ts';
import { ROWS } from '../../../platform/keys.ts';
import type { Platform, RowKey, Table } from '../../../platform/ports.ts';
import { blobDigestOf, bodyKey } from '../../../resources/current.ts';
import { noteLooseBlobs } from '../../../resources/loose-blobs.ts';
import { standingFilings } from '../../../rosters/calendar/calendar.ts';
import { readFilings, standingVersions } from '../../../rosters/calendar/filing.ts';
import { readCurrentGroup, readVersions } from '../../../rosters/versions/versions.ts';
import { KnownPeople } from './known-people.ts';
import { marksOf } from './marks.ts';
import { spellingOf } from './spelling.ts';

const ROW_READ = jsonName<{ revision: number; isDamaged: boolean }>('known-people/row');
const BEFORE_JOB = bytesName('known-people/before');
const AFTER_JOB = bytesName('known-people/after');

/** The row that points at a roster's known people. */
interface StoredPeople {
  blob: string;
  digest: string;
  /** The order of the job that wrote it. */
  order: number;
}

function peopleKey(roster: string): RowKey {
  return { pk: ROWS.sheetChoices + roster, sk: 'people' };
}

/** The roster's people as they were when this job first asked, so that each try makes the same ids. */
export async function readKnownPeople({ platform, scratch }: JobContext, roster: string): Promise<KnownPeople> {
  const [pinned] = await scratch.findMany([BEFORE_JOB]);
  if (!pinned) {
    const { known, revision, isDamaged } = await loadKnownPeople(platform, roster);
    await scratch.putJson(ROW_READ, { revision, isDamaged });
    await scratch.put(BEFORE_JOB, known.toBytes());
  }
  const item = pinned ?? (await scratch.open(BEFORE_JOB));
  // It is copied, since it will be written to.
  return new KnownPeople(Buffer.from(await item.read()));
}

/** The roster's people as they are now. It keeps nothing for the job, whose turn may not have come yet. */
export async function peekAtKnownPeople(platform: Platform, roster: string): Promise<KnownPeople> {
  const { known } = await loadKnownPeople(platform, roster);
  return known;
}

async function loadKnownPeople(
  platform: Platform,
  roster: string,
): Promise<{ known: KnownPeople; revision: number; isDamaged: boolean }> {
  const row = await platform.table.get<StoredPeople>(peopleKey(roster));
  const stored = row && (await readIfIntact(platform, row.data));
  const known = stored ?? (await rebuild(platform, roster));
  await forgetUndone(platform.table, roster, known);
  return { known, revision: row?.revision ?? 0, isDamaged: row !== undefined && !stored };
}

/** To be called after `readKnownPeople`. */
export async function damageWarnings({ scratch }: JobContext): Promise<Finding[]> {
  const { isDamaged } = await scratch.json(ROW_READ);
  if (!isDamaged) return [];
  const problem = "The roster's list of the people whom it has known is damaged, and was made again";
  const detail = 'Someone whose id has had another spelling, or who had a former id, may count as leaving and joining.';
  return [warningFinding('possible-new-id', undefined, problem, detail)];
}

/** Keeps the people as the job leaves them, for `storeKnownPeople`. */
export function stageKnownPeople({ scratch }: JobContext, known: KnownPeople): Promise<void> {
  return scratch.put(AFTER_JOB, known.toBytes());
}

/** To be called once the job has stored its roster. */
export async function storeKnownPeople({ platform, scratch, job }: JobContext, roster: string): Promise<void> {
  const [staged] = await scratch.findMany([AFTER_JOB]);
  if (!staged) return;
  const { revision: revisionRead } = await scratch.json(ROW_READ);
  const key = peopleKey(roster);
  for (;;) {
    const row = await platform.table.get<StoredPeople>(key);
    if (row?.data.order === job.order) return;
    let bytes = await staged.read();
    // Later jobs go ahead of one that has stopped, and what they know stays.
    const later = row && row.revision !== revisionRead ? await readIfIntact(platform, row.data) : undefined;
    if (later) {
      later.addMissing(new KnownPeople(bytes));
      bytes = later.toBytes();
    }
    const data = { blob: bodyKey(groupKey(roster), randomUUID()), digest: blobDigestOf(bytes), order: job.order };
    const settle = await noteLooseBlobs(platform, {
      blobs: row ? [data.blob, row.data.blob] : [data.blob],
      rows: [key],
    });
    await platform.blobs.write(data.blob, bytes);
    const isWritten = await platform.table.put({ ...key, data, ifRevision: row?.revision ?? 0 });
    await settle();
    if (isWritten) return;
  }
}

async function readIfIntact({ blobs }: Platform, { blob, digest }: StoredPeople): Promise<KnownPeople | undefined> {
  try {
    const bytes = await blobs.read(blob);
    return blobDigestOf(bytes) === digest ? new KnownPeople(Buffer.from(bytes)) : undefined;
  } catch (error) {
    if (error instanceof BlobMissingError) return undefined;
    throw error;
  }
}

async function rebuild(platform: Platform, roster: string): Promise<KnownPeople> {
  const known = new KnownPeople();
  for await (const people of peopleOfCurrentVersion(platform, roster)) {
    for (const person of people) known.add(spellingOf(person.member), marksOf(person));
  }
  return known;
}

/** A former id counts for nothing once a revert has undone the file that gave it. */
async function forgetUndone(table: Table, roster: string, { replaced }: KnownPeople): Promise<void> {
  if (replaced.size === 0) return;
  const undone = await undoneOrders(table, roster);
  for (const [person, { order }] of replaced) {
    if (undone.has(order)) replaced.delete(person);
  }
}

/** The orders of the imports that reverts have undone. */
async function undoneOrders(table: Table, roster: string): Promise<Set<number>> {
  const orders = new Set<number>();
  const current = await readCurrentGroup(table, roster);
  const filings = await readFilings(table, roster, current);
  if (!current || !filings.some(({ revert }) => revert)) return orders;

  const standing = standingVersions(filings, current.version);
  for await (const { version, order, edit, asOf } of readVersions(table, roster, 0, current.version)) {
    if (!edit && asOf === undefined && !standing.has(version)) orders.add(order);
  }
  for (const { order, edit, day } of filings) {
    if (!edit && day !== undefined) orders.add(order);
  }
  for (const { order, edit } of standingFilings(filings)) {
    if (!edit) orders.delete(order);
  }
  return orders;
}
