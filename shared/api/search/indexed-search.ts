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

const MAX_VALUES = 100;

interface Criterion {
  terms: string[];
  matches(row: StoredRow): Promise<boolean>;
}

export interface IndexHits {
  /** Those that may be results. The index never forgets an id, so each one's row must pass `matches`. */
  ids: string[];
  matches(row: StoredRow): Promise<boolean>;
}

/** The parameters of a type that the term index answers, with their types. */
export function indexedParameters(type: string, model: Model): Record<string, string> {
  const elements = subjectElementsOf(model.resourceType(type));
  const parameters: Record<string, string> = {};
  if (IDENTIFIED_TYPES.includes(type)) parameters.identifier = 'token';
  if (elements.length > 0) parameters.patient = 'reference';
  if (elements.includes('subject') || elements.includes('for')) parameters.subject = 'reference';
  return parameters;
}

/** Looks up the first of these parameters of the query. Undefined if there is none. */
export async function searchIndex(call: Call, type: string, names: string[]): Promise<IndexHits | undefined> {
  const criteria = names.flatMap((name) => {
    const toCriterion = name === 'identifier' ? byIdentifier : byPatient;
    return call.url.searchParams.getAll(name).map((text) => toCriterion(call, type, text));
  });
  const [first] = criteria;
  if (!first) return undefined;
  if (first.terms.length > MAX_VALUES) throw invalid(`A parameter takes up to ${MAX_VALUES} values.`);

  const waitForIndex = indexWaitOfRequest(call.platform);
  await waitForIndex(type);
  const idsOfTerms = await readIds(storeIndex(call.platform), first.terms);
  return {
    ids: [...new Set(idsOfTerms.flat())],
    async matches(row) {
      const answers = await Promise.all(criteria.map((criterion) => criterion.matches(row)));
      return answers.every(Boolean);
    },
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
