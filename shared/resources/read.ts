import { type ServerMeta, withServerMeta } from '../fhir/meta.ts';
import type { Platform } from '../platform/ports.ts';
import { type Current, currentKey } from './current.ts';

export interface StoredResource extends ServerMeta {
  /** The JSON itself, or the blob that holds it. Absent when the resource has been deleted. */
  content?: Buffer | { key: string; size: number };
}

export async function readResource(platform: Platform, key: string): Promise<StoredResource | undefined> {
  const row = await platform.table.get<Current>(currentKey(key));
  if (!row || row.data.version === 0) return undefined;
  const { version, updated, blob } = row.data;
  return { version, updated, content: blob ?? (row.body && withServerMeta(row.body, row.data)) };
}
