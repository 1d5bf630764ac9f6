import { type ServerMeta, withServerMeta } from '../fhir/values/meta.ts';
import { patientsOf } from '../fhir/values/subject.ts';
import type { JsonObject } from '../json/value.ts';
import type { Platform, Row } from '../platform/ports.ts';
import { type Current, currentKey, keptPatients } from './current.ts';
import { DamagedError } from './damage.ts';

export interface StoredResource extends ServerMeta {
  /** The JSON itself, or the blob that holds it. Absent when the resource has been deleted. */
  content?: Buffer | { key: string; size: number };
}

export async function readResource(platform: Platform, key: string): Promise<StoredResource | undefined> {
  return toStored(await platform.table.get<Current>(currentKey(key)));
}

export type StoredRow = Pick<Row<Current>, 'pk' | 'data' | 'body' | 'isDamaged'>;

/** Whether the text is lost. `toStored` and `parseStored` then throw a `DamagedError`. */
export function isUnreadable(row: StoredRow | undefined): boolean {
  return row?.isDamaged === true && row.body === undefined;
}

function bodyOf(row: StoredRow): Buffer | undefined {
  if (isUnreadable(row)) throw new DamagedError(row.pk);
  return row.body;
}

export function isJson(text: Buffer): boolean {
  try {
    JSON.parse(text.toString());
    return true;
  } catch {
    return false;
  }
}

export function toStored(row: StoredRow | undefined): StoredResource | undefined {
  if (!row || row.data.version === 0) return undefined;
  const { version, updated, blob } = row.data;
  const body = bodyOf(row);
  if (blob) return { version, updated, content: blob };
  return { version, updated, content: body && withServerMeta(body, row.data) };
}

export async function textOfStored(
  { blobs }: Platform,
  resource: StoredResource | undefined,
): Promise<Buffer | undefined> {
  const content = resource?.content;
  if (!content || Buffer.isBuffer(content)) return content;
  return blobs.read(content.key);
}

/** Empty for a resource that is deleted or unknown. */
export async function parseStored({ blobs }: Platform, row: StoredRow | undefined): Promise<JsonObject> {
  if (!row) return {};
  const text = row.data.blob ? await blobs.read(row.data.blob.key) : bodyOf(row);
  if (!text) return {};
  try {
    return JSON.parse(text.toString());
  } catch {
    throw new DamagedError(row.pk);
  }
}

/** The patients whom a stored resource is about, or was when it was deleted. See `patientsOf`. */
export async function patientsOfStored(platform: Platform, row: StoredRow | undefined): Promise<string[]> {
  return keptPatients(row?.data) ?? patientsOf(await parseStored(platform, row));
}

/** The `Patient/id` of a stored resource that is about just one. */
export async function patientOfStored(platform: Platform, row: StoredRow | undefined): Promise<string | undefined> {
  const patients = await patientsOfStored(platform, row);
  return patients.length === 1 ? patients[0] : undefined;
}

/** A resource that a search or a read gives out. */
export interface Found {
  key: string;
  text: Buffer;
}
