import { isObject, objectsIn } from '../json/value.ts';
import type { Platform } from '../platform/ports.ts';
import { SUBSETTED } from './subset.ts';
import { type GroupVersion, readShellObject } from './versions.ts';

/** A Group over this size is left without its members in a Bundle. Reading it gives all of it. */
const LARGEST_IN_BUNDLE = 256 * 1024;
const NOT_IN_SUMMARY = ['member', 'text', 'contained', 'extension', 'characteristic'];

/** A version as an entry of a Bundle has it. Undefined for a deletion. */
export async function groupText(
  platform: Platform,
  version: GroupVersion,
  summary: boolean,
): Promise<Buffer | undefined> {
  if (!version.blob) return undefined;
  if (!summary && version.blob.size <= LARGEST_IN_BUNDLE) return platform.blobs.read(version.blob.key);
  const group = await readShellObject(platform, version);
  for (const element of summary ? NOT_IN_SUMMARY : ['member']) delete group[element];
  const meta = isObject(group.meta) ? group.meta : {};
  return Buffer.from(JSON.stringify({ ...group, meta: { ...meta, tag: [...objectsIn(meta.tag), SUBSETTED] } }));
}
