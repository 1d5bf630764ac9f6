import type { AttributionRequest } from '../../edits/request.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { isValidPrimitive, PRIMITIVES } from '../../fhir/validation/base/primitives.ts';
import { spanOf } from '../../fhir/values/dates.ts';
import { asBase, groupKey, splitKey } from '../../fhir/values/identity.ts';
import { named } from '../../fhir/values/parameters.ts';
import { isObject, type JsonObject, quote } from '../../json/value.ts';
import { type Current, currentKey } from '../../resources/current.ts';
import { patientOfStored } from '../../resources/read.ts';
import { entriesOf } from '../../rosters/members/membership.ts';
import { containedIn, subsetGroup } from '../../rosters/members/subset.ts';
import { openView } from '../../rosters/members/view.ts';
import { finderOfRequest } from '../../rosters/people/finder.ts';
import { type Link, linkOf, nameOf, openName, ROLE_TYPES } from '../../rosters/people/link.ts';
import { readShellObject, requireGroup } from '../../rosters/versions/versions.ts';
import { visibleResources } from '../access/visible.ts';
import { bundleResponse } from '../http/bundle.ts';
import { type Call, type Handler, resourceBody } from '../http/http.ts';
import { invalid } from '../http/query.ts';
import { runEdit } from './edit.ts';

/** Da Vinci ATR's operations on a Group: https://hl7.org/fhir/us/davinci-atr/artifacts.html */

const PATIENT = ['memberId', 'patientReference'];
const PROVIDER = ['providerNpi', 'providerReference'];
const NPI = 'http://hl7.org/fhir/sid/us-npi';

/** The value of each parameter, which is always an Identifier, a Reference or a Period. */
function parametersOf(call: Call, known: string[]): Record<string, JsonObject | undefined> {
  const { value } = call.body.length > 0 ? resourceBody(call) : { value: { resourceType: 'Parameters' } };
  if (value.resourceType !== 'Parameters') throw invalid('The body must be Parameters.');
  const given: Record<string, JsonObject> = {};
  for (const [name, { valueIdentifier, valueReference, valuePeriod }] of named(value)) {
    const one = name.endsWith('Reference') ? valueReference : name.endsWith('Period') ? valuePeriod : valueIdentifier;
    if (!known.includes(name) || given[name] || !isObject(one))
      throw invalid(
        `The parameter ${quote(name)} is unknown, repeated or of the wrong type. These are known: ${known.join(', ') || 'none'}.`,
      );
    given[name] = one;
  }
  return given;
}

/** Finds whom the parameters mean, as an entry's references are found. */
async function attributionIn(call: Call, known: string[]): Promise<AttributionRequest> {
  const { memberId, patientReference, providerNpi, providerReference, coverageReference, attributionPeriod } =
    parametersOf(call, known);
  if (!memberId === !patientReference || (providerNpi && providerReference))
    throw invalid('Give the member as memberId or as patientReference, and the provider in one way only.');
  const around = { bases: [call.base, ...call.settings.ownBases].map(asBase), contained: () => undefined };
  const link = (reference: JsonObject | undefined, types: string[]): Link =>
    reference ? linkOf(reference, types, around) : {};
  const reference = providerReference ?? (providerNpi && { identifier: { system: NPI, ...providerNpi } });
  const [patient, covered, provider, coverage] = [
    link(patientReference ?? { identifier: memberId }, ['Patient']),
    link(memberId && { identifier: memberId }, ['Coverage']),
    link(reference, ROLE_TYPES.provider),
    link(coverageReference, ['Coverage']),
  ];
  await finderOfRequest(call.platform).find([patient, covered, provider, coverage]);

  // ATR has member ids on the Coverage, and many plans have them on the Patient.
  const beneficiary =
    covered.key &&
    (await patientOfStored(call.platform, await call.platform.table.get<Current>(currentKey(covered.key))));
  const [key, other] = new Set([patient.key ?? [], beneficiary || []].flat());
  if (!key?.startsWith('Patient/') || other)
    throw new RequestError(404, 'not-found', 'The member that is given means no Patient, or several.');
  if (provider.key ? !ROLE_TYPES.provider.includes(splitKey(provider.key)[0]) : reference && !provider.identifiers)
    throw invalid(
      'The provider must be a Practitioner, a PractitionerRole or an Organization, by reference or by identifier.',
    );
  return {
    patient: key,
    provider: reference && {
      names: [nameOf(provider), openName(provider)],
      reference: provider.key ? { reference: provider.key } : { identifier: reference.identifier },
    },
    coverage: coverageReference
      ? { key: nameOf(coverage) }
      : known.includes('attributionPeriod') && covered.key
        ? { key: covered.key }
        : undefined,
    period: attributionPeriod && checkedPeriod(attributionPeriod),
  };
}

function checkedPeriod({ start, end }: JsonObject): JsonObject {
  const isDate = (one: unknown): boolean =>
    one === undefined || (PRIMITIVES.dateTime !== undefined && isValidPrimitive(PRIMITIVES.dateTime, one));
  if (
    !isDate(start) ||
    !isDate(end) ||
    !(start ?? end) ||
    (spanOf(start)?.from ?? -Infinity) >= (spanOf(end)?.to ?? Infinity)
  )
    throw invalid('attributionPeriod needs a start, an end or both, as dates and in that order.');
  return { start, end };
}

export const memberAdd: Handler = async (call, group) => {
  const attribution = await attributionIn(call, [...PATIENT, ...PROVIDER, 'attributionPeriod']);
  if (!attribution.provider) throw invalid('Give the provider as providerNpi or as providerReference.');
  return runEdit(call, group, { operation: 'member-add', attribution });
};

export const memberRemove: Handler = async (call, group) =>
  runEdit(call, group, {
    operation: 'member-remove',
    attribution: await attributionIn(call, [...PATIENT, ...PROVIDER, 'coverageReference']),
  });

export const confirmList: Handler = async (call, group) => {
  parametersOf(call, []);
  const response = await runEdit(call, group, { operation: 'confirm' });
  return response.status === 200 ? { ...response, status: 201 } : response;
};

/** The Group with that member's entries, and what they refer to as far as the caller may read it. */
export const attributionStatus: Handler = async (call, id) => {
  const { platform, base } = call;
  const version = await requireGroup(platform.table, id);
  const absent = new RequestError(404, 'not-found', `${groupKey(id)} does not list that member.`);
  // The answer must not tell a stranger who exists from one who does not.
  const { patient } = await attributionIn(call, PATIENT).catch((error: unknown) => {
    throw error instanceof RequestError && error.status === 404 ? absent : error;
  });
  const entries = await entriesOf(await openView(platform, version), patient);
  if (entries.length === 0) throw absent;
  const keys = new Set(entries.flatMap(({ links }) => links.flatMap(({ key }) => key ?? [])));
  const group = subsetGroup(
    await readShellObject(platform, version),
    entries.map(({ text }) => text),
    containedIn(entries),
  );
  const found = [{ key: groupKey(id), text: group }, ...(await visibleResources(call, [...keys]))];
  return bundleResponse(
    'collection',
    { self: call.url.href },
    found.map(({ key, text }) => `{"fullUrl":${JSON.stringify(`${base}/${key}`)},"resource":${text}}`),
  );
};
