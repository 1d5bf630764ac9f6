import { currentRights } from '../auth/clients.ts';
import { type Sight, sightOf } from '../auth/sight.ts';
import { groupKey } from '../fhir/values/identity.ts';
import type { JobContext } from '../jobs/job.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { type LoggedBatch, readLoggedKeys } from '../resources/change-log.ts';
import { readCurrentRows } from '../resources/current.ts';
import { patientsOfStored, type StoredRow } from '../resources/read.ts';
import { goesWith, type LogWalk } from './log-shares.ts';
import type { KeyShare, LogShare, RunningExport, Share } from './request.ts';

const ROWS_AT_ONCE = 500;
const PARALLEL_CHECKS = 16;
const PARALLEL_BATCHES = 4;

interface Candidate {
  row: StoredRow;
  /** If it came from the term index: the members under whom it was listed. */
  listedUnder?: string[];
}

/** What the candidates of one share must pass. */
interface Conditions {
  platform: Platform;
  type: string;
  /** What the export's client may see. */
  sight: Sight;
  /** Present if the share is only about the members of some Groups. It sees what those show. */
  rosters?: Sight;
  /** A resource must have changed, or come to belong in the export, at or after this time. */
  from: number;
  /** It must have last changed before this time. */
  until: number;
}

/** Those of a share's rows that the export's client may see now, and that are new to it. */
export async function* visibleRows(
  context: JobContext,
  request: RunningExport,
  share: Share,
): AsyncGenerator<StoredRow[]> {
  const conditions = await conditionsOf(context, request, share);
  for await (const candidates of candidatesOf(context.platform, request, share)) {
    const wanted = await concurrently(candidates, PARALLEL_CHECKS, (candidate) => isWanted(conditions, candidate));
    yield candidates.filter((_, index) => wanted[index]).map(({ row }) => row);
  }
}

async function conditionsOf({ platform, job }: JobContext, request: RunningExport, share: Share): Promise<Conditions> {
  const { from = 0, until = Number.POSITIVE_INFINITY } = request;
  const rights = await currentRights(platform.table, job.owner);
  const sight = await sightOf(platform, rights, request.from);
  const conditions: Conditions = { platform, type: share.type, sight, from, until };
  if ('batches' in share && share.about) {
    conditions.rosters = await sightOf(platform, { scopes: [], groups: share.about }, request.from);
  }
  if ('joined' in share && share.joined) conditions.from = 0;
  return conditions;
}

async function isWanted(conditions: Conditions, candidate: Candidate): Promise<boolean> {
  const { updated } = candidate.row.data;
  if (updated >= conditions.until) return false;
  const since = await belongsSince(conditions, candidate);
  return since !== undefined && Math.max(since, updated) >= conditions.from;
}

/** Since when a resource has belonged in this export. Undefined if it does not. */
async function belongsSince(conditions: Conditions, { row, listedUnder }: Candidate): Promise<number | undefined> {
  const { platform, type, sight, rosters } = conditions;
  if (!rosters && !listedUnder) return sight.since(row.pk, row);

  const patients = type === 'Patient' ? [row.pk] : await patientsOfStored(platform, row);
  // The term index also lists a resource under patients whom only an earlier version was about.
  if (listedUnder && !patients.some((patient) => listedUnder.includes(patient))) return undefined;

  const listed = rosters ? await firstListed(rosters, patients) : 0;
  if (listed === undefined) return undefined;

  // With its patients on the row, its text is not parsed again.
  const seen = await sight.since(row.pk, { ...row, data: { ...row.data, patients } });
  if (seen === undefined) return undefined;
  return Math.max(seen, listed, row.data.linked ?? 0);
}

/** Since when any of these patients has been on the rosters. */
async function firstListed(rosters: Sight, patients: string[]): Promise<number | undefined> {
  let first: number | undefined;
  for (const patient of patients) {
    const since = await rosters.since(patient, undefined);
    if (since === undefined) continue;
    if (first === undefined || since < first) first = since;
  }
  return first;
}

async function* candidatesOf(platform: Platform, request: RunningExport, share: Share): AsyncGenerator<Candidate[]> {
  if ('roster' in share) yield [{ row: { pk: groupKey(share.id), data: share.roster } }];
  else if ('keys' in share) yield* candidatesOfKeys(platform, share);
  else yield* candidatesOfLog(platform, request, share);
}

async function* candidatesOfKeys({ table }: Platform, share: KeyShare): AsyncGenerator<Candidate[]> {
  for (let start = 0; start < share.keys.length; start += ROWS_AT_ONCE) {
    const rows = await readCurrentRows(table, share.keys.slice(start, start + ROWS_AT_ONCE));
    const candidates: Candidate[] = [];
    for (const [index, row] of rows.entries()) {
      if (!row) continue;
      const patients = share.patients?.[start + index];
      candidates.push({ row, listedUnder: typeof patients === 'string' ? [patients] : patients });
    }
    yield candidates;
  }
}

async function* candidatesOfLog(
  platform: Platform,
  request: RunningExport,
  share: LogShare,
): AsyncGenerator<Candidate[]> {
  const walk: LogWalk = {
    from: share.from ?? request.from ?? 0,
    transactionTime: request.transactionTime,
    ended: new Set(share.ended),
  };
  const batchesByKey = await readBatchesByKey(platform, share.batches);

  function goesWithThisShare({ pk, data }: StoredRow): boolean {
    const batches = batchesByKey.get(pk) ?? [];
    return batches.some((batch) => goesWith(walk, batch, data));
  }

  for (const keys of inBatches([...batchesByKey.keys()], ROWS_AT_ONCE)) {
    const rows = await readCurrentRows(platform.table, keys);
    yield rows
      .filter((row) => row !== undefined)
      .filter(goesWithThisShare)
      .map((row) => ({ row }));
  }
}

/** Each key that these batches have, in their order, with the batches that have it. */
async function readBatchesByKey(platform: Platform, batches: LoggedBatch[]): Promise<Map<string, LoggedBatch[]>> {
  const keysOfBatches = await concurrently(batches, PARALLEL_BATCHES, (batch) => readLoggedKeys(platform, batch));
  const batchesByKey = new Map<string, LoggedBatch[]>();
  for (const [index, batch] of batches.entries()) {
    for (const { key } of keysOfBatches[index] ?? []) {
      const known = batchesByKey.get(key);
      if (known) known.push(batch);
      else batchesByKey.set(key, [batch]);
    }
  }
  return batchesByKey;
}
