import { RequestError } from '../../fhir/operation-outcome.ts';
import { isResourceKey } from '../../fhir/values/identity.ts';
import { ROWS } from '../../platform/keys.ts';
import type { Inspected, Platform, RowKey } from '../../platform/ports.ts';
import type { LoggedBatch } from '../../resources/change-log.ts';
import type { Current } from '../../resources/current.ts';
import { HOW_TO_MEND, HOW_TO_RESTORE } from '../../resources/damage.ts';
import type { Filing } from '../../rosters/calendar/filing.ts';
import type { CurrentGroup } from '../../rosters/versions/versions.ts';
import { type Handler, jsonResponse, PLAIN_JSON } from '../http/http.ts';
import { batchFault, type Fault, largeResourceFault } from './files.ts';
import { snapshotFault, versionFault } from './group-version.ts';

const MAX_LISTED = 10_000;
const PUT_BACK = 'Put that file back from a copy of the store.';

export interface Damage extends Fault {
  /** Such as `Patient/a` or `Group/g/_history/2`. */
  name: string;
  remedy: string;
}

export interface CheckResult {
  checked: { resources: number; groupVersions: number };
  /** How many things are damaged. `damaged` has the first 10,000. */
  total: number;
  damaged: Damage[];
}

type InspectedRow = Extract<Inspected, { kind: 'row' }>;

/** `$check`: reads the whole store, and names what is damaged. */
export const storeCheck: Handler = async ({ platform }) => {
  if (!platform.table.inspect) {
    const message = 'Only an embedded store can be checked. On AWS, DynamoDB and S3 verify what they hold themselves.';
    throw new RequestError(501, 'not-supported', message);
  }
  const result: CheckResult = { checked: { resources: 0, groupVersions: 0 }, total: 0, damaged: [] };
  for await (const found of platform.table.inspect()) {
    const damage = await damageOf(platform, found, result.checked);
    if (!damage) continue;
    result.total++;
    if (result.damaged.length < MAX_LISTED) result.damaged.push(damage);
  }
  return jsonResponse(200, result, PLAIN_JSON);
};

async function damageOf(
  platform: Platform,
  found: Inspected,
  checked: CheckResult['checked'],
): Promise<Damage | undefined> {
  switch (found.kind) {
    case 'bad-table':
      return { name: 'The database', problem: found.problem, remedy: HOW_TO_RESTORE };
    case 'bad-row':
      return { name: nameOf(found), problem: 'Its row cannot be read.', remedy: HOW_TO_RESTORE };
    case 'bad-body':
      return { name: nameOf(found), problem: 'Its text cannot be read from its frame.', remedy: HOW_TO_MEND };
    case 'row': {
      const damage = await rowDamage(platform, found, checked);
      if (!damage) return undefined;
      return (await isStillThere(platform, found)) ? damage : undefined;
    }
  }
}

const nameOf = ({ pk, sk }: RowKey): string => (sk === 'current' ? pk : `The row ${pk}, ${sk}`);

/** The casts hold because a row's key says which module wrote it. */
async function rowDamage(
  platform: Platform,
  row: InspectedRow,
  checked: CheckResult['checked'],
): Promise<Damage | undefined> {
  const { pk, sk, data, hasBody } = row;
  if (pk.startsWith(ROWS.changeLog)) {
    const fault = await batchFault(platform, data as LoggedBatch);
    return fault && { name: `The change log of ${pk.slice(ROWS.changeLog.length)}`, ...fault, remedy: HOW_TO_RESTORE };
  }
  if (!isResourceKey(pk) || (data as Current).deleted) return undefined;
  if (sk === 'current') checked.resources++;

  if (!pk.startsWith('Group/')) {
    const fault = hasBody ? undefined : await largeResourceFault(platform, data as Current);
    return fault && { name: pk, ...fault, remedy: HOW_TO_MEND };
  }
  if (sk.startsWith('filing/')) return backfillDamage(platform, pk, data as Filing);
  if (sk.startsWith('version/')) return versionDamage(platform, pk, data as CurrentGroup, checked);
  if (sk !== 'current') return undefined;

  // The current version has a row of its own too, unless its event is still pending. The last filing has none yet.
  const current = data as CurrentGroup;
  const damage = 'owedAfter' in current ? await versionDamage(platform, pk, current, checked) : undefined;
  return damage ?? backfillDamage(platform, pk, current.filing);
}

async function versionDamage(
  platform: Platform,
  key: string,
  version: CurrentGroup,
  checked: CheckResult['checked'],
): Promise<Damage | undefined> {
  checked.groupVersions++;
  const fault = await versionFault(platform, version);
  return fault && { name: `${key}/_history/${version.version}`, ...fault, remedy: PUT_BACK };
}

async function backfillDamage(platform: Platform, key: string, filing?: Filing): Promise<Damage | undefined> {
  if (!filing?.snapshot) return undefined;
  const fault = await snapshotFault(platform, filing.snapshot);
  return fault && { name: `${key} as of ${filing.day}`, ...fault, remedy: PUT_BACK };
}

/** A row may have been replaced since it was read, and its files removed. */
async function isStillThere({ table }: Platform, { pk, sk, data }: InspectedRow): Promise<boolean> {
  return JSON.stringify((await table.get({ pk, sk }))?.data) === JSON.stringify(data);
}
