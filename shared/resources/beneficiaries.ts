import { identifiersOf } from '../fhir/values/identifiers.ts';
import type { Coded } from '../fhir/values/token.ts';
import { isObject, type JsonObject } from '../json/value.ts';
import { indexOldResources } from '../migrations/term-index.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { type Current, currentKey } from './current.ts';
import { isUnreadable, parseStored } from './read.ts';
import { readIds, storeIndex } from './term-index.ts';
import { identifierTerm } from './terms.ts';

const COVERAGES_AT_ONCE = 1000;

/** Whom a Coverage of an earlier format means by the identifier of its beneficiary. */
export interface Beneficiary {
  /** The one stored Patient who has that identifier. Absent if there is none, or several. */
  patient?: string;
  /** Another Patient may have had it before. */
  mayHaveMoved: boolean;
}

/** Takes Coverages by their keys. Those whose beneficiary is not given by an identifier are left out of the result. */
export async function findBeneficiaries(
  platform: Platform,
  coverages: Map<string, JsonObject>,
): Promise<Map<string, Beneficiary>> {
  const wanted: { key: string; identifier: Coded }[] = [];
  for (const [key, { beneficiary }] of coverages) {
    if (!isObject(beneficiary) || beneficiary.reference !== undefined) continue;
    const [identifier] = identifiersOf(beneficiary);
    if (identifier) wanted.push({ key, identifier });
  }
  if (wanted.length > 0) await indexOldResources(platform, 'Patient', () => false);

  const found = new Map<string, Beneficiary>();
  for (const some of inBatches(wanted, COVERAGES_AT_ONCE)) {
    const terms = some.map(({ identifier: [, value] }) => identifierTerm('Patient', value));
    const listed = await readIds(storeIndex(platform), terms);
    const identifiersById = await readIdentifiers(platform, [...new Set(listed.flat())]);
    for (const [at, { key, identifier }] of some.entries())
      found.set(key, chooseHolder(identifier, listed[at] ?? [], identifiersById));
  }
  return found;
}

/** Patients who are damaged are left out. */
async function readIdentifiers(platform: Platform, ids: string[]): Promise<Map<string, Coded[]>> {
  const rows = await platform.table.getMany<Current>(ids.map((id) => currentKey(`Patient/${id}`)));
  const identifiersById = new Map<string, Coded[]>();
  await concurrently(ids, 8, async (id, at) => {
    if (!isUnreadable(rows[at])) identifiersById.set(id, identifiersOf(await parseStored(platform, rows[at])));
  });
  return identifiersById;
}

/** `listed` are the ids of all Patients who have ever had the value, in any system. */
function chooseHolder([system, value]: Coded, listed: string[], identifiersById: Map<string, Coded[]>): Beneficiary {
  const holders: string[] = [];
  let mayHaveMoved = false;
  for (const id of listed) {
    const identifiers = identifiersById.get(id);
    // One whose text is lost may have it.
    if (!identifiers) return { mayHaveMoved: true };
    const withValue = identifiers.filter((one) => one[1] === value);
    if (withValue.length === 0) mayHaveMoved = true;
    if (withValue.some((one) => one[0] === system)) holders.push(`Patient/${id}`);
  }
  return { patient: holders.length === 1 ? holders[0] : undefined, mayHaveMoved };
}
