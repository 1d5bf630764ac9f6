import { RequestError } from '../fhir/operation-outcome.ts';
import { isObject, type JsonObject } from '../json/value.ts';
import type { Platform } from '../platform/ports.ts';
import { probeFinder } from '../rosters/members/probes.ts';
import { textOfSnapshot } from '../rosters/members/snapshot.ts';
import { itemsIn } from '../rosters/reading/group-scanner.ts';
import type { GroupVersion } from '../rosters/versions/versions.ts';
import type { Changes, Edit } from './request.ts';

/** The answer is built in memory. */
const MAX_MATCHED_BYTES = 128 * 1024 * 1024;

/** What `$add` or `$remove` does. What `$filter` finds counts as removed. */
export async function matchingChanges(platform: Platform, edit: Edit, version: GroupVersion): Promise<Changes> {
  if (edit.operation === 'add') return { added: await missingEntries(platform, edit, version), removed: [] };
  return { added: [], removed: await matchingEntries(platform, edit, version) };
}

/** The texts of the version's entries that match any of the given ones. */
async function matchingEntries(platform: Platform, edit: Edit, version: GroupVersion): Promise<Buffer[]> {
  const probesFor = probeFinder([...givenEntries(edit).keys()]);
  const matched: Buffer[] = [];
  let matchedBytes = 0;
  for await (const items of itemsIn(textOfSnapshot(platform, version), version.members)) {
    for (const { bytes } of items) {
      const probes = await probesMatching(bytes, probesFor);
      if (probes.length === 0) continue;
      // The copy lets go of the chunk that the entry was read in.
      matched.push(Buffer.from(bytes));
      matchedBytes += bytes.length;
    }
    if (matchedBytes > MAX_MATCHED_BYTES) {
      throw new RequestError(422, 'too-costly', 'Too many entries match. Narrow the request.');
    }
  }
  return matched;
}

/** The texts of the given entries that match none of the version's, nor one that is added before them. */
async function missingEntries(platform: Platform, edit: Edit, version: GroupVersion): Promise<Buffer[]> {
  const given = givenEntries(edit);
  const probesFor = probeFinder([...given.keys()]);
  const present = new Set<JsonObject>();
  for await (const items of itemsIn(textOfSnapshot(platform, version), version.members)) {
    for (const { bytes } of items) {
      for (const probe of await probesMatching(bytes, probesFor)) present.add(probe);
    }
  }

  const missing: Buffer[] = [];
  for (const [entry, text] of given) {
    if (present.has(entry)) continue;
    missing.push(Buffer.from(text));
    for (const probe of await probesFor(entry)) present.add(probe);
  }
  return missing;
}

/** Each distinct entry of the request, with its text. */
function givenEntries({ entries }: Edit): Map<JsonObject, string> {
  const given = new Map<JsonObject, string>();
  for (const text of new Set(entries)) given.set(JSON.parse(text), text);
  return given;
}

function probesMatching(text: Buffer, probesFor: ReturnType<typeof probeFinder>): Promise<JsonObject[]> {
  const entry: unknown = JSON.parse(text.toString());
  return isObject(entry) ? probesFor(entry) : Promise.resolve([]);
}
