import { RequestError } from '../fhir/operation-outcome.ts';
import { identifiersOf } from '../fhir/values/identifiers.ts';
import { splitKey } from '../fhir/values/identity.ts';
import { isObject, type JsonObject } from '../json/value.ts';
import { type Current, currentKey } from '../resources/current.ts';
import { parseStored, patientOfStored } from '../resources/read.ts';
import { MAX_HOLDERS } from '../rosters/people/holders.ts';
import { claimIn, type Link, linkOf, nameOf, openName, ROLE_TYPES } from '../rosters/people/link.ts';
import type { Search } from './lookup.ts';
import type { AttributionParameters, AttributionRequest } from './request.ts';

/** Finds whom the parameters of one of ATR's operations mean, as an entry's references are found. */

const NPI = 'http://hl7.org/fhir/sid/us-npi';

export function unknownMember(): RequestError {
  return new RequestError(404, 'not-found', 'The member that is given means no Patient, or several.');
}

/** `coverage` is the one that is given, or else, with `isAddition`, the one that has the member id. */
export async function findParties(
  search: Search,
  given: AttributionParameters,
  isAddition: boolean,
): Promise<AttributionRequest> {
  const { patient, coverage } = await findMember(search, given);
  const named = given.coverageReference && nameOf(await findLink(search, given.coverageReference, ['Coverage']));
  const coverageKey = named ?? (isAddition ? coverage : undefined);
  return {
    patient,
    provider: await findProvider(search, given),
    coverage: coverageKey === undefined ? undefined : { key: coverageKey },
    period: given.attributionPeriod,
  };
}

async function findLink({ finder, bases }: Search, reference: JsonObject, types: string[]): Promise<Link> {
  const link = linkOf(reference, types, { bases, contained: () => undefined });
  await finder.find([link]);
  return link;
}

async function findMember(
  search: Search,
  { memberId, patientReference }: AttributionParameters,
): Promise<{ patient: string; coverage?: string }> {
  if (!patientReference) return findByMemberId(search, memberId);
  const link = await findLink(search, patientReference, ['Patient']);
  if (!link.key?.startsWith('Patient/')) throw unknownMember();
  await refuseDisagreement(search, patientReference, link.key);
  return { patient: link.key };
}

async function refuseDisagreement(search: Search, reference: JsonObject, key: string): Promise<void> {
  const claim = claimIn(reference, key);
  const [disagreement] = claim ? await search.finder.judge([claim]) : [];
  if (disagreement) throw new RequestError(422, 'invalid', `The identifier that is given with ${key} is not its own.`);
}

/** ATR has member ids on the Coverage, and many plans have them on the Patient. All that have it must be one person's. */
async function findByMemberId(
  search: Search,
  memberId: JsonObject | undefined,
): Promise<{ patient: string; coverage?: string }> {
  const { finder } = search;
  const [identifier] = identifiersOf({ identifier: memberId });
  if (!identifier) throw unknownMember();
  const patients = await finder.holders('Patient', identifier);
  const coverages = await finder.holders('Coverage', identifier);
  if (Math.max(patients.length, coverages.length) === MAX_HOLDERS) throw unknownMember();
  const beneficiaries = await Promise.all(coverages.map((key) => beneficiaryOf(search, key)));
  const records = [...patients, ...beneficiaries.filter((key) => key !== undefined)].sort();
  const merges = await finder.merges.among(records);
  const people = new Set(records.map((key) => merges.get(key) ?? key));
  const patient = records.find((key) => !merges.has(key)) ?? records[0];
  if (patient === undefined || people.size > 1) throw unknownMember();
  return { patient, coverage: coverages.length === 1 && beneficiaries[0] ? coverages[0] : undefined };
}

async function beneficiaryOf(search: Search, coverage: string): Promise<string | undefined> {
  const { platform } = search;
  const row = await platform.table.get<Current>(currentKey(coverage));
  const plain = await patientOfStored(platform, row);
  if (plain) return plain;
  const { beneficiary } = await parseStored(platform, row);
  return isObject(beneficiary) ? (await findLink(search, beneficiary, ['Patient'])).key : undefined;
}

async function findProvider(
  search: Search,
  { providerNpi, providerReference }: AttributionParameters,
): Promise<AttributionRequest['provider']> {
  const reference = providerReference ?? (providerNpi && { identifier: { system: NPI, ...providerNpi } });
  if (!reference) return undefined;
  const link = await findLink(search, reference, ROLE_TYPES.provider);
  const types = link.key ? [splitKey(link.key)[0]] : (link.types ?? []);
  const [identifier] = link.identifiers ?? [];
  if (!(link.key ?? identifier) || !types.every((type) => ROLE_TYPES.provider.includes(type))) {
    const message =
      'The provider must be a Practitioner, a PractitionerRole or an Organization, by reference or by identifier.';
    throw new RequestError(400, 'invalid', message);
  }
  if (link.key) await refuseDisagreement(search, reference, link.key);
  if (link.key) return { names: [link.key, openName(link)], reference: { reference: link.key } };
  // Several may have the number, such as a Practitioner and their roles. An entry with any of them is with this provider.
  const holders: string[] = [];
  for (const type of types) if (identifier) holders.push(...(await search.finder.holders(type, identifier)));
  return { names: [openName(link), ...holders], reference };
}
