import { spanOf } from '../fhir/dates.ts';
import { isResourceKey } from '../fhir/identity.ts';
import { isObject, type JsonObject } from '../json/value.ts';
import type { Platform } from '../platform/ports.ts';
import { targetOf } from './member.ts';
import { entityDigest, ROW_BYTES, textRange } from './member-index.ts';
import { readMemberTexts } from './member-texts.ts';
import { type GroupVersion, readIndexRows } from './versions.ts';

/** Whether a listed entry's period covers this moment. A partial or date-only end includes its whole last day. */
export function covers({ period }: JsonObject, now: number): boolean {
  const { start, end } = isObject(period) ? period : {};
  return now >= (spanOf(start)?.from ?? now) && now < (spanOf(end)?.to ?? Number.POSITIVE_INFINITY);
}

/** The listed entries of one entity. It reads those and a small part of the index, not the Group. */
export async function entriesOf(platform: Platform, version: GroupVersion, key: string): Promise<JsonObject[]> {
  const listed = version.listed ?? 0;
  const digest = entityDigest(key).readUInt32BE();
  // Digests spread evenly, so the rows are within a few standard deviations of here.
  const expected = Math.floor((digest / 2 ** 32) * listed);
  for (let reach = 2 * Math.ceil(Math.sqrt(listed)) + 16; ; reach *= 4) {
    const first = Math.max(0, expected - reach);
    const rows = await readIndexRows(platform, version, first, 2 * reach);
    const startsBefore = first === 0 || rows.readUInt32BE(0) < digest;
    const endsAfter = first + 2 * reach >= listed || rows.readUInt32BE(rows.length - ROW_BYTES) > digest;
    if (!startsBefore || !endsAfter) continue;
    const entries = await readEntries(platform, version, rows, (at) => rows.readUInt32BE(at) === digest);
    return entries.filter((entry) => targetOf(entry.entity) === key);
  }
}

/** The listed entries of about `count` rows from `firstRow`, never splitting one entity's. */
export async function entriesFrom(
  platform: Platform,
  version: GroupVersion,
  firstRow: number,
  count: number,
): Promise<{ entries: JsonObject[]; nextRow?: number }> {
  for (let wanted = count + 1; ; wanted *= 2) {
    const rows = await readIndexRows(platform, version, firstRow, wanted);
    const more = rows.length === wanted * ROW_BYTES;
    let end = rows.length;
    while (more && end > 0 && rows.readUInt32BE(end - ROW_BYTES) === rows.readUInt32BE(rows.length - ROW_BYTES))
      end -= ROW_BYTES;
    if (more && end === 0) continue;
    const entries = await readEntries(platform, version, rows, (at) => at < end);
    return { entries, nextRow: more ? firstRow + end / ROW_BYTES : undefined };
  }
}

/** The distinct `Type/id` of the entities that are members at this moment. */
export function currentMembers(entries: JsonObject[], now: number): string[] {
  const keys = entries.filter((entry) => covers(entry, now)).map(({ entity }) => targetOf(entity));
  return [...new Set(keys)].filter(isResourceKey);
}

async function readEntries(
  platform: Platform,
  version: GroupVersion,
  rows: Buffer,
  wanted: (at: number) => boolean,
): Promise<JsonObject[]> {
  const offsets = Array.from({ length: rows.length / ROW_BYTES }, (_, row) => row * ROW_BYTES).filter(wanted);
  const texts = await readMemberTexts(
    platform,
    version,
    offsets.map((at) => textRange(rows, at)),
  );
  return texts.map((text) => JSON.parse(text.toString()));
}
