import type { FhirVersion } from '../fhir/version.ts';
import { ROWS } from '../platform/keys.ts';
import type { Table } from '../platform/ports.ts';
import { storedTypes } from './change-log.ts';

const KEY = { pk: ROWS.settings, sk: 'settings' };

/** What stays with a store from one command to the next. */
export interface StoreSettings {
  fhirVersion: FhirVersion;
  /** See `ValidatorChoice`. */
  packages?: string;
}

export async function readStoreSettings(table: Table): Promise<StoreSettings | undefined> {
  return (await table.get<StoreSettings>(KEY))?.data;
}

export async function saveStoreSettings(table: Table, settings: StoreSettings): Promise<void> {
  await table.put({ ...KEY, data: settings });
}

/** Why a store cannot take this version, if it cannot. One that holds nothing yet can take any. */
export async function versionConflict(table: Table, wanted: FhirVersion): Promise<string | undefined> {
  const held = (await readStoreSettings(table))?.fhirVersion;
  if (held === undefined || held === wanted) return undefined;
  const types = await storedTypes(table);
  if (types.length === 0) return undefined;
  return `This store holds FHIR ${held}, and a store holds one version. Use another store for --fhir-version ${wanted}.`;
}

/** To be called before a job writes. Gives the conflict, if there is one. */
export async function claimVersion(table: Table, fhirVersion: FhirVersion): Promise<string | undefined> {
  const settings = await readStoreSettings(table);
  if (settings?.fhirVersion === fhirVersion) return undefined;
  const conflict = await versionConflict(table, fhirVersion);
  if (conflict === undefined) await saveStoreSettings(table, { fhirVersion });
  return conflict;
}
