import type { Model } from '../../fhir/model/model.ts';
import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { asBase, relativeTo, STORED_ID_PATTERN } from '../../fhir/values/identity.ts';
import { subjectElementsOf } from '../../fhir/values/subject.ts';
import { matchesToken, parseTokens, parseValues } from '../../fhir/values/token.ts';
import { quote } from '../../json/value.ts';
import { indexWaitOfRequest } from '../../migrations/term-index.ts';
import { parseStored, patientsOfStored, type StoredRow } from '../../resources/read.ts';
import { readIds, storeIndex } from '../../resources/term-index.ts';
import { IDENTIFIED_TYPES, identifierTerm, patientTerm } from '../../resources/terms.ts';
import type { Call } from '../http/http.ts';
import { invalid } from '../http/query.ts';

const MOST_VALUES = 100;

interface Criterion {
  terms: string[];
  matches(row: StoredRow): Promise<boolean>;
}

/** The parameters of a type that the term index answers, with their types. */
export function indexedParameters(type: string, model: Model): Record<string, string> {
  const elements = subjectElementsOf(model.resourceType(type));
  return {
    ...(IDENTIFIED_TYPES.includes(type) && { identifier: 'token' }),
    ...(elements.length > 0 && { patient: 'reference' }),
    ...((elements.includes('subject') || elements.includes('for')) && { subject: 'reference' }),
  };
}

/** The ids that may be results, and the check that each needs. Undefined if the query has no such parameter. */
export async function indexedCandidates(
  call: Call,
  type: string,
  names: string[],
): Promise<{ ids: string[]; matches: Criterion['matches'] } | undefined> {
  const criteria = names.flatMap((name) =>
    call.url.searchParams
      .getAll(name)
      .map((text) => (name === 'identifier' ? byIdentifier : byPatient)(call, type, text)),
  );
  if (!criteria[0]) return undefined;
  if (criteria[0].terms.length > MOST_VALUES) throw invalid(`A parameter takes up to ${MOST_VALUES} values.`);
  await indexWaitOfRequest(call.platform)(type);
  return {
    ids: [...new Set((await readIds(storeIndex(call.platform), criteria[0].terms)).flat())],
    matches: async (row) => (await Promise.all(criteria.map(({ matches }) => matches(row)))).every(Boolean),
  };
}

function byIdentifier({ platform }: Call, type: string, text: string): Criterion {
  const tokens = parseTokens(text);
  if (!tokens.every(({ code }) => code)) throw invalid(`identifier is ${quote(text)}. Give system|value, or a value.`);
  return {
    terms: tokens.map(({ code = '' }) => identifierTerm(type, code)),
    matches: async (row) => matchesToken(tokens, identifiersOf(await parseStored(platform, row))),
  };
}

function byPatient({ platform, base }: Call, type: string, text: string): Criterion {
  const ids = parseValues(text).map((value) => relativeTo([asBase(base)], value).replace(/^Patient\//, ''));
  if (!ids.every((id) => STORED_ID_PATTERN.test(id)))
    throw invalid(`Only a Patient can be searched for, as Patient/id. Found ${quote(text)}.`);
  const patients = ids.map((id) => `Patient/${id}`);
  return {
    terms: patients.map((patient) => patientTerm(type, patient)),
    matches: async (row) => (await patientsOfStored(platform, row)).some((patient) => patients.includes(patient)),
  };
}
