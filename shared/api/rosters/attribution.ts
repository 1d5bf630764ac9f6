import { entriesOfPerson } from '../../edits/attribution.ts';
import { findParties } from '../../edits/parties.ts';
import type { AttributionParameters } from '../../edits/request.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { isValidPrimitive, PRIMITIVES } from '../../fhir/validation/base/primitives.ts';
import { spanOf } from '../../fhir/values/dates.ts';
import { asBase, groupKey } from '../../fhir/values/identity.ts';
import { parametersIn } from '../../fhir/values/parameters.ts';
import { isObject, type JsonObject, quote } from '../../json/value.ts';
import { containedIn, subsetGroup } from '../../rosters/members/subset.ts';
import { openView } from '../../rosters/members/view.ts';
import { finderOfRequest } from '../../rosters/people/finder.ts';
import { allLinks, keysOf } from '../../rosters/people/link.ts';
import { readShellObject, requireGroup } from '../../rosters/versions/versions.ts';
import { visibleResources } from '../access/visible.ts';
import { bundleEntryOf, bundleResponse } from '../http/bundle.ts';
import { type Call, type Handler, resourceBody } from '../http/http.ts';
import { invalid } from '../http/query.ts';
import { runEdit } from './edit.ts';

/** Da Vinci ATR's operations on a Group: https://hl7.org/fhir/us/davinci-atr/artifacts.html */

const PATIENT = ['memberId', 'patientReference'];
const PROVIDER = ['providerNpi', 'providerReference'];

/** The value of each parameter, which is always an Identifier, a Reference or a Period. */
function parametersOf(call: Call, known: string[]): Record<string, JsonObject | undefined> {
  if (call.body.length === 0) return {};
  const body = resourceBody(call).value;
  if (body.resourceType !== 'Parameters') throw invalid('The body must be Parameters.');
  const given: Record<string, JsonObject> = {};
  for (const { name, parameter } of parametersIn(body)) {
    const value = parameter[valueElementOf(name)];
    if (!known.includes(name) || given[name] || !isObject(value)) {
      const knownNames = known.join(', ') || 'none';
      throw invalid(
        `The parameter ${quote(name)} is unknown, repeated or of the wrong type. These are known: ${knownNames}.`,
      );
    }
    given[name] = value;
  }
  return given;
}

/** A parameter's name tells its type. */
function valueElementOf(name: string): string {
  if (name.endsWith('Reference')) return 'valueReference';
  if (name.endsWith('Period')) return 'valuePeriod';
  return 'valueIdentifier';
}

function attributionIn(call: Call, known: string[]): AttributionParameters {
  const given: AttributionParameters = parametersOf(call, known);
  const { memberId, patientReference, providerNpi, providerReference, attributionPeriod } = given;
  const namesMemberOnce = [memberId, patientReference].filter(Boolean).length === 1;
  const namesProviderTwice = providerNpi && providerReference;
  if (!namesMemberOnce || namesProviderTwice)
    throw invalid('Give the member as memberId or as patientReference, and the provider in one way only.');
  return { ...given, attributionPeriod: attributionPeriod && checkedPeriod(attributionPeriod) };
}

function checkedPeriod({ start, end }: JsonObject): JsonObject {
  const bounds = [start, end].filter((bound) => bound !== undefined);
  const from = spanOf(start)?.from ?? Number.NEGATIVE_INFINITY;
  const to = spanOf(end)?.to ?? Number.POSITIVE_INFINITY;
  if (bounds.length === 0 || !bounds.every(isDateTime) || from >= to) {
    throw invalid('attributionPeriod needs a start, an end or both, as dates and in that order.');
  }
  return { start, end };
}

function isDateTime(value: unknown): boolean {
  return PRIMITIVES.dateTime !== undefined && isValidPrimitive(PRIMITIVES.dateTime, value);
}

export const memberAdd: Handler = async (call, group) => {
  const parameters = attributionIn(call, [...PATIENT, ...PROVIDER, 'attributionPeriod']);
  if (!parameters.providerNpi && !parameters.providerReference)
    throw invalid('Give the provider as providerNpi or as providerReference.');
  return runEdit(call, group, { operation: 'member-add', parameters, readsStore: true, bases: [call.base] });
};

export const memberRemove: Handler = async (call, group) => {
  const parameters = attributionIn(call, [...PATIENT, ...PROVIDER, 'coverageReference']);
  return runEdit(call, group, { operation: 'member-remove', parameters, readsStore: true, bases: [call.base] });
};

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
  const search = {
    platform,
    finder: finderOfRequest(platform, version.namespace),
    bases: [base, ...call.settings.ownBases].map(asBase),
  };
  // The answer must not tell a stranger who exists from one who does not.
  const { patient } = await findParties(search, attributionIn(call, PATIENT), false).catch((error: unknown) => {
    throw error instanceof RequestError && error.status === 404 ? absent : error;
  });
  const entries = await entriesOfPerson(search, await openView(platform, version), patient);
  if (entries.length === 0) throw absent;
  const keys = new Set(entries.flatMap((entry) => allLinks(entry).flatMap(keysOf)));
  const texts = entries.map(({ text }) => text);
  const group = subsetGroup(await readShellObject(platform, version), texts, containedIn(entries));
  const found = [{ key: groupKey(id), text: group }, ...(await visibleResources(call, [...keys]))];
  const bundleEntries = found.map((resource) => bundleEntryOf(base, resource));
  return bundleResponse('collection', { self: call.url.href }, bundleEntries);
};
