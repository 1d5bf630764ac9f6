import { SUBSETTED } from '../../fhir/search/elements.ts';
import { isObject, objectsIn } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { ATR, LIST_STATUS } from '../reading/member.ts';
import { type GroupVersion, readShellObject } from './versions.ts';

/** A Group over this size is left without its members in a Bundle. Reading it gives all of it. */
const LARGEST_IN_BUNDLE = 256 * 1024;
const NOT_IN_SUMMARY = ['member', 'text', 'contained', 'extension', 'characteristic'];
/** ATR's consumers pick a list by these. */
const SUMMARY_EXTENSIONS = [`${ATR}ext-contractValidityPeriod`, LIST_STATUS];

/** A version's text for a Bundle. Undefined for a deletion. */
export async function groupText(
  platform: Platform,
  version: GroupVersion,
  summary: boolean,
): Promise<Buffer | undefined> {
  if (!version.blob) return undefined;
  if (!summary && version.blob.size <= LARGEST_IN_BUNDLE) return platform.blobs.read(version.blob.key);
  const group = await readShellObject(platform, version);
  if (summary) {
    const kept = objectsIn(group.extension).filter(({ url }) => SUMMARY_EXTENSIONS.includes(`${url}`));
    for (const element of NOT_IN_SUMMARY) delete group[element];
    if (kept.length > 0) group.extension = kept;
  } else {
    delete group.member;
  }
  const meta = isObject(group.meta) ? group.meta : {};
  group.meta = { ...meta, tag: [...objectsIn(meta.tag), SUBSETTED] };
  return Buffer.from(JSON.stringify(group));
}
