import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';

/** How new its sender says that a resource is. */
export interface Rank {
  /** Its `meta.lastUpdated`, in epoch milliseconds. */
  updated?: number;
  /** Its `meta.versionId`, if that is a number. */
  version?: number;
}

const DELETED_STATE = 'http://azurehealthcareapis.com/data-extensions/deleted-state';

export function rankOf(meta: unknown): Rank | undefined {
  if (!isObject(meta)) return undefined;
  const updated = timeOf(meta.lastUpdated);
  const version = numberOf(meta.versionId);
  if (updated === undefined && version === undefined) return undefined;
  return { updated, version };
}

function timeOf(lastUpdated: unknown): number | undefined {
  if (typeof lastUpdated !== 'string') return undefined;
  const time = Date.parse(lastUpdated);
  return Number.isNaN(time) ? undefined : time;
}

function numberOf(versionId: unknown): number | undefined {
  if (typeof versionId === 'number') return versionId;
  if (typeof versionId === 'string' && /^\d{1,15}$/.test(versionId)) return Number(versionId);
  return undefined;
}

/** Whether both say how new they are, and the first is newer. */
export function isKnownNewer(a: Rank, b: Rank): boolean {
  if (a.updated !== undefined && b.updated !== undefined && a.updated !== b.updated) return a.updated > b.updated;
  return a.version !== undefined && b.version !== undefined && a.version > b.version;
}

/** Azure's exports give a deleted resource as a line with this marker. */
export function isSoftDeleted({ meta }: JsonObject): boolean {
  if (!isObject(meta) || meta.extension === undefined) return false;
  return objectsIn(meta.extension).some(
    ({ url, valueString }) => url === DELETED_STATE && valueString === 'soft-deleted',
  );
}
