import { randomUUID } from 'node:crypto';
import { groupKey } from '../../fhir/values/identity.ts';
import type { Platform } from '../../platform/ports.ts';
import { bodyKey, currentKey } from '../../resources/current.ts';
import { noteLooseBlobs, type SettleBlobs } from '../../resources/loose-blobs.ts';
import { rowCount } from '../members/member-index.ts';
import { indexKey, type Snapshot } from '../members/snapshot.ts';
import { headCount } from '../people/people-diff.ts';
import type { Roster } from '../reading/roster.ts';
import { type Attempt, type GroupResult, replaceRow } from '../versions/attempt.ts';
import { renderGroup } from '../versions/render.ts';
import { storeIndex } from '../versions/store.ts';
import type { Day } from './day.ts';
import { copyFiling, type Filing, filingKey, nextFilingNumber } from './filing.ts';

/** A snapshot that is older than the current version. It enters the calendar, and makes no version and no event. */
export interface Backfill {
  day: Day;
  roster: Roster;
  /** The filing that has that day so far. */
  replaces: Filing | undefined;
}

interface PreparedSnapshot {
  snapshot: Snapshot;
  settle?: SettleBlobs;
}

/** Undefined when the Group's row must be read again. */
export async function tryBackfill(
  platform: Platform,
  attempt: Attempt,
  backfill: Backfill,
): Promise<GroupResult | undefined> {
  const { id, row, writer, session } = attempt;
  const { day, roster } = backfill;
  const current = row?.data;
  if (!session || !current) return backfillResult(id, headCount(roster.index.rows, day), roster.tally.unresolved);

  const number = nextFilingNumber(current);
  const { snapshot, settle } = sameSnapshot(backfill) ?? (await prepareSnapshot(platform, id, number, backfill));
  const filing: Filing = { number, version: current.version, order: writer.order, day, snapshot };
  await copyFiling(platform.table, id, current);
  session.checkLease();
  // The row keeps its order, so that an edit that is waiting still applies. Any pending event stays pending.
  const naming = attempt.naming ?? current.naming;
  const isWritten = await replaceRow(platform, attempt, { ...current, filing, naming });
  await settle?.();
  return isWritten ? resultOfBackfill(id, snapshot) : undefined;
}

export function resultOfBackfill(id: string, { people }: Snapshot): GroupResult {
  return backfillResult(id, people?.count ?? 0, people?.unresolved ?? 0);
}

/** Its line counts as superseded, since the Group stays as a newer snapshot made it. */
function backfillResult(id: string, size: number, unresolved: number): GroupResult {
  return { id, outcome: 'superseded', backfill: { size, unresolved } };
}

/** The day's snapshot, if the same Group has come again and nobody in it could be found anew. */
function sameSnapshot({ roster, replaces }: Backfill): PreparedSnapshot | undefined {
  const snapshot = replaces?.snapshot;
  if (snapshot?.fingerprint !== roster.fingerprint) return undefined;
  const { linkBytes, mergeBytes, unresolved } = snapshot.people ?? {};
  const dependsOnStore = linkBytes || mergeBytes || unresolved || roster.index.merges?.size;
  return dependsOnStore ? undefined : { snapshot };
}

async function prepareSnapshot(
  platform: Platform,
  id: string,
  filingNumber: number,
  { roster, day }: Backfill,
): Promise<PreparedSnapshot> {
  const { ranges, size, content } = renderGroup(roster, { version: 0, updated: platform.now() });
  const key = bodyKey(groupKey(id), randomUUID());
  const settle = await noteLooseBlobs(platform, {
    blobs: [key, indexKey(key)],
    rows: [currentKey(groupKey(id)), filingKey(id, filingNumber)],
  });
  await platform.blobs.write(key, content);
  const blob = { key, size };
  const people = await storeIndex(platform, roster, new Map(), { blob, stem: key, day });
  const { namespace, fingerprint } = roster;
  return { snapshot: { ...ranges, blob, people, listed: rowCount(roster.index.rows), namespace, fingerprint }, settle };
}
