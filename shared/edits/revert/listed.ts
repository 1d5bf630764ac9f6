import { groupIdOf } from '../../fhir/values/identity.ts';
import { isObject, objectsIn } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { readBatches, readLoggedKeys } from '../../resources/change-log.ts';
import { readFilings } from '../../rosters/calendar/filing.ts';
import { AUDIENCE_ROW_BYTES } from '../../rosters/grants/audience.ts';
import { readAudience } from '../../rosters/grants/stored-audience.ts';
import { ROW_BYTES } from '../../rosters/members/member-index.ts';
import { type Snapshot, textOfSnapshot } from '../../rosters/members/snapshot.ts';
import { openView, readStoredLinks } from '../../rosters/members/view.ts';
import { allLinks, keysOf } from '../../rosters/people/link.ts';
import { itemsIn } from '../../rosters/reading/group-scanner.ts';
import { targetOf } from '../../rosters/reading/member.ts';
import { readCurrentGroup, readVersion } from '../../rosters/versions/versions.ts';
import type { Candidates } from './candidates.ts';

/** All that a snapshot's entries refer to or were found to mean, some at a time. A key may come many times. */
export async function* keysIn(platform: Platform, snapshot: Snapshot): AsyncGenerator<string[]> {
  if (!snapshot.blob) return;
  for await (const items of itemsIn(textOfSnapshot(platform, snapshot), snapshot.members)) {
    yield items.flatMap(({ bytes }) => referencesOf(JSON.parse(bytes.toString())));
  }
  const view = await openView(platform, snapshot);
  for await (const lines of readStoredLinks(view)) yield lines.flatMap(allLinks).flatMap(keysOf);
  const merges = await view.merges();
  yield [...merges.values()];
}

function referencesOf(entry: unknown): string[] {
  if (!isObject(entry)) return [];
  const others = objectsIn(entry.extension).map(({ valueReference }) => valueReference);
  return [entry.entity, ...others].map(targetOf);
}

export async function allGroupIds(platform: Platform): Promise<Set<string>> {
  const ids = new Set<string>();
  for await (const batch of readBatches(platform.table, 'Group', { updated: 0, entry: 0 }, Number.POSITIVE_INFINITY)) {
    for (const { key } of await readLoggedKeys(platform, batch)) ids.add(groupIdOf(key) ?? key);
  }
  return ids;
}

/** Strikes off whom another roster lists, or has listed in a snapshot from the job with order `since` on. */
export async function strikeListedBy(
  platform: Platform,
  candidates: Candidates,
  id: string,
  since: number,
): Promise<void> {
  const { table } = platform;
  const current = await readCurrentGroup(table, id);
  if (!current) return;
  for (let number = current.version; number > 0; number--) {
    const version = number === current.version ? current : await readVersion(table, id, number);
    if (!version) break;
    candidates.strikeRows(await readAudience(platform, version), AUDIENCE_ROW_BYTES);
    if (version.order < since) break;
  }
  for (const { snapshot, order } of await readFilings(table, id, current)) {
    if (!snapshot || order < since) continue;
    // A backfill has no audience.
    const view = await openView(platform, snapshot);
    candidates.strikeRows(await view.rows(), ROW_BYTES);
    for (const former of (await view.merges()).keys()) candidates.strike(former);
  }
}
