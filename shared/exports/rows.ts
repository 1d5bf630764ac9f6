import { currentRights } from '../auth/clients.ts';
import { type Sight, sightOf } from '../auth/sight.ts';
import { groupKey } from '../fhir/values/identity.ts';
import type { JobContext } from '../jobs/job.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { keysOf, type LoggedBatch } from '../resources/change-log.ts';
import { type Current, currentKey } from '../resources/current.ts';
import { patientsOfStored, type StoredRow } from '../resources/read.ts';
import { goesWith } from './log-shares.ts';
import type { RunningExport, Share } from './request.ts';

const ROWS_AT_ONCE = 500;

interface Candidate {
  row: StoredRow;
  /** If it came from the term index: the members under whom it was listed. */
  listedUnder?: string[];
}

/** Those of a share's rows that the export's client may see now, and that are new to it. */
export async function* visibleRows(
  { platform, job }: JobContext,
  request: RunningExport,
  share: Share,
): AsyncGenerator<StoredRow[]> {
  const { until = Number.POSITIVE_INFINITY } = request;
  const sight = await sightOf(platform, await currentRights(platform.table, job.owner), request.from);
  const about = 'batches' in share ? share.about : undefined;
  const rosters = about && (await sightOf(platform, { scopes: [], groups: about }, request.from));
  const from = 'joined' in share && share.joined ? 0 : (request.from ?? 0);

  /** Since when it has belonged in this export. */
  async function timeOf({ row, listedUnder }: Candidate): Promise<number | undefined> {
    if (!rosters && !listedUnder) return sight.since(row.pk, row);
    const patients = share.type === 'Patient' ? [row.pk] : await patientsOfStored(platform, row);
    if (listedUnder && !patients.some((patient) => listedUnder.includes(patient))) return undefined;
    const listed = rosters ? await firstListed(rosters, patients) : 0;
    if (listed === undefined) return undefined;
    // With its patients on the row, its text is not parsed again.
    const seen = await sight.since(row.pk, { ...row, data: { ...row.data, patients } });
    return seen === undefined ? undefined : Math.max(seen, listed, row.data.linked ?? 0);
  }

  async function isWanted(candidate: Candidate): Promise<boolean> {
    const { updated } = candidate.row.data;
    const time = updated < until ? await timeOf(candidate) : undefined;
    return time !== undefined && Math.max(time, updated) >= from;
  }

  for await (const candidates of candidatesOf(platform, request, share)) {
    const wanted = await concurrently(candidates, 16, isWanted);
    yield candidates.filter((_, at) => wanted[at]).map(({ row }) => row);
  }
}

/** Since when any of these patients has been on the rosters. */
async function firstListed(rosters: Sight, patients: string[]): Promise<number | undefined> {
  let first: number | undefined;
  for (const patient of patients) {
    const since = await rosters.since(patient, undefined);
    if (since !== undefined) first = Math.min(first ?? since, since);
  }
  return first;
}

async function* candidatesOf(platform: Platform, request: RunningExport, share: Share): AsyncGenerator<Candidate[]> {
  const read = (keys: string[]): Promise<(StoredRow | undefined)[]> =>
    platform.table.getMany<Current>(keys.map(currentKey));
  if ('roster' in share) {
    yield [{ row: { pk: groupKey(`${share.id ?? request.roster?.id}`), data: share.roster } }];
  } else if ('keys' in share) {
    for (const [number, some] of inBatches(share.keys, ROWS_AT_ONCE).entries()) {
      yield (await read(some)).flatMap((row, at) => {
        const patients = share.patients?.[number * ROWS_AT_ONCE + at];
        return row ? { row, listedUnder: typeof patients === 'string' ? [patients] : patients } : [];
      });
    }
  } else {
    const listed = await concurrently(share.batches, 4, async (batch) =>
      (await keysOf(platform, batch)).map(({ key }): [string, LoggedBatch] => [key, batch]),
    );
    const batchesOf = Map.groupBy(listed.flat(), ([key]) => key);
    const [ended, walk] = [new Set(share.ended), { ...request, from: share.from ?? request.from }];
    const isHere = ({ pk, data }: StoredRow): boolean =>
      batchesOf.get(pk)?.some(([, batch]) => goesWith(walk, ended, batch, data)) ?? false;
    for (const some of inBatches([...batchesOf.keys()], ROWS_AT_ONCE))
      yield (await read(some)).flatMap((row) => (row && isHere(row) ? { row } : []));
  }
}
