import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import { concurrently, inBatches } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { readCurrentRows } from '../../resources/current.ts';
import { isUnreadable, parseStored } from '../../resources/read.ts';
import { readIds, storeIndex } from '../../resources/term-index.ts';
import { identifierTerm } from '../../resources/terms.ts';
import { indexOldResources } from '../term-index.ts';

const COVERAGES_AT_ONCE = 1000;
const PARALLEL_READS = 8;

interface Identifier {
  system: string;
  value: string;
}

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
  const wanted: { key: string; identifier: Identifier }[] = [];
  for (const [key, { beneficiary }] of coverages) {
    if (!isObject(beneficiary) || beneficiary.reference !== undefined) continue;
    const [identifier] = identifiersIn(beneficiary);
    if (identifier) wanted.push({ key, identifier });
  }
  if (wanted.length > 0) await indexOldResources(platform, 'Patient', () => false);

  const found = new Map<string, Beneficiary>();
  for (const batch of inBatches(wanted, COVERAGES_AT_ONCE)) {
    const terms = batch.map(({ identifier }) => identifierTerm('Patient', identifier.value));
    const idsOfTerms = await readIds(storeIndex(platform), terms);
    const identifiersById = await readIdentifiers(platform, [...new Set(idsOfTerms.flat())]);
    for (const [index, { key, identifier }] of batch.entries()) {
      found.set(key, chooseHolder(identifier, idsOfTerms[index] ?? [], identifiersById));
    }
  }
  return found;
}

function identifiersIn(element: JsonObject): Identifier[] {
  return identifiersOf(element).map(([system, value]) => ({ system, value }));
}

/** Patients who are damaged are left out. */
async function readIdentifiers(platform: Platform, ids: string[]): Promise<Map<string, Identifier[]>> {
  const keys = ids.map((id) => `Patient/${id}`);
  const rows = await readCurrentRows(platform.table, keys);
  const identifiersById = new Map<string, Identifier[]>();
  await concurrently(ids, PARALLEL_READS, async (id, index) => {
    const row = rows[index];
    if (isUnreadable(row)) return;
    identifiersById.set(id, identifiersIn(await parseStored(platform, row)));
  });
  return identifiersById;
}

/** `ids` are those of all Patients who have ever had the identifier's value, in any system. */
function chooseHolder(wanted: Identifier, ids: string[], identifiersById: Map<string, Identifier[]>): Beneficiary {
  const holders: string[] = [];
  let mayHaveMoved = false;
  for (const id of ids) {
    const identifiers = identifiersById.get(id);
    // A Patient whose text is lost may have the identifier.
    if (!identifiers) return { mayHaveMoved: true };
    const withValue = identifiers.filter(({ value }) => value === wanted.value);
    if (withValue.length === 0) mayHaveMoved = true;
    if (withValue.some(({ system }) => system === wanted.system)) holders.push(`Patient/${id}`);
  }
  return { patient: holders.length === 1 ? holders[0] : undefined, mayHaveMoved };
}
