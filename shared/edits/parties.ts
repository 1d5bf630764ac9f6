import { RequestError } from '../fhir/operation-outcome.ts';
import { identifiersOf } from '../fhir/values/identifiers.ts';
import { splitKey } from '../fhir/values/identity.ts';
import { isObject, type JsonObject } from '../json/value.ts';
import { type Current, currentKey } from '../resources/current.ts';
import { parseStored, patientOfStored } from '../resources/read.ts';
import { MAX_HOLDERS } from '../rosters/people/holders.ts';
import { claimIn, type Link, linkOf, nameOf, openName, ROLE_TYPES } from '../rosters/people/link.ts';
import type { Search } from './lookup.ts';
import type { AttributionParameters, Parties } from './request.ts';

/** Finds whom the parameters of one of ATR's operations mean, as an entry's references are found. */

const NPI = 'http://hl7.org/fhir/sid/us-npi';

/** A member's Patient, and the Coverage that has their member id if exactly one does. */
interface Member {
  patient: string;
  coverage?: string;
}

export function unknownMember(): RequestError {
  return new RequestError(404, 'not-found', 'The member that is given means no Patient, or several.');
}

/** `coverage` is the one that is given, or else, with `isAddition`, the one that has the member id. */
export async function findParties(search: Search, given: AttributionParameters, isAddition: boolean): Promise<Parties> {
  const member = await findMember(search, given);
  let coverageKey = isAddition ? member.coverage : undefined;
  if (given.coverageReference) coverageKey = nameOf(await findLink(search, given.coverageReference, ['Coverage']));
  return {
    patient: member.patient,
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

async function findMember(search: Search, { memberId, patientReference }: AttributionParameters): Promise<Member> {
  if (!patientReference) return findByMemberId(search, memberId);
  const link = await findLink(search, patientReference, ['Patient']);
  if (!link.key?.startsWith('Patient/')) throw unknownMember();
  await refuseDisagreement(search, patientReference, link.key);
  return { patient: link.key };
}

async function refuseDisagreement(search: Search, reference: JsonObject, key: string): Promise<void> {
  const claim = claimIn(reference, key);
  if (!claim) return;
  const [disagreement] = await search.finder.judge([claim]);
  if (disagreement) throw new RequestError(422, 'invalid', `The identifier that is given with ${key} is not its own.`);
}

/** ATR has member ids on the Coverage, and many plans have them on the Patient. All that have it must be one person's. */
async function findByMemberId(search: Search, memberId: JsonObject | undefined): Promise<Member> {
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
  const hasOneCoverage = coverages.length === 1 && beneficiaries.every(Boolean);
  return { patient, coverage: hasOneCoverage ? coverages[0] : undefined };
}

async function beneficiaryOf(search: Search, coverage: string): Promise<string | undefined> {
  const { platform } = search;
  const row = await platform.table.get<Current>(currentKey(coverage));
  const plain = await patientOfStored(platform, row);
  if (plain) return plain;
  const { beneficiary } = await parseStored(platform, row);
  if (!isObject(beneficiary)) return undefined;
  const link = await findLink(search, beneficiary, ['Patient']);
  return link.key;
}

async function findProvider(
  search: Search,
  { providerNpi, providerReference }: AttributionParameters,
): Promise<Parties['provider']> {
  const referenceByNpi = providerNpi && { identifier: { system: NPI, ...providerNpi } };
  const reference = providerReference ?? referenceByNpi;
  if (!reference) return undefined;
  const link = await findLink(search, reference, ROLE_TYPES.provider);

  if (link.key) {
    const { type } = splitKey(link.key);
    if (!isProviderType(type)) throw notAProvider();
    await refuseDisagreement(search, reference, link.key);
    return { names: [link.key, openName(link)], reference: { reference: link.key } };
  }

  const { types = [], identifiers = [] } = link;
  const [identifier] = identifiers;
  if (!identifier || !types.every(isProviderType)) throw notAProvider();
  // Several may have the number, such as a Practitioner and their roles. An entry with any of them is with this provider.
  const names = [openName(link)];
  for (const type of types) names.push(...(await search.finder.holders(type, identifier)));
  return { names, reference };
}

function isProviderType(type: string): boolean {
  return ROLE_TYPES.provider.includes(type);
}

function notAProvider(): RequestError {
  const message =
    'The provider must be a Practitioner, a PractitionerRole or an Organization, by reference or by identifier.';
  return new RequestError(400, 'invalid', message);
}
