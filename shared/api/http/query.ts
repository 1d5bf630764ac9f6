import { RequestError } from '../../fhir/operation-outcome.ts';
import { STORED_ID_PATTERN } from '../../fhir/values/identity.ts';
import { parametersIn, textOf } from '../../fhir/values/parameters.ts';
import { quote } from '../../json/value.ts';
import { type Call, resourceBody } from './http.ts';

/** Any request may have these. */
const GENERAL = ['_format', '_pretty'];

/** These take one value, so a second could only be ignored. */
const SINGLE = new Set([
  '_count',
  '_cursor',
  '_sort',
  '_summary',
  '_since',
  '_until',
  'maxDrop',
  '_outputFormat',
  'exportType',
  'since',
  'until',
  'against',
  'change',
  'provider',
  'search',
  'people',
  'names',
  'plain',
  'from',
  'to',
  'on',
  'by',
  'day',
  'restated',
  'version',
  'content',
  'eventsSinceNumber',
  'eventsUntilNumber',
]);

const MAX_IDS = 100;

export function invalid(message: string): RequestError {
  return new RequestError(400, 'invalid', message);
}

/** A parameter that was ignored would make the answer wrong, so one that is not `known` is refused. */
export function queryOf({ url }: Call, known: readonly string[]): URLSearchParams {
  const names = [...new Set(url.searchParams.keys())];
  const repeated = names.find((name) => SINGLE.has(name) && new Set(url.searchParams.getAll(name)).size > 1);
  if (repeated !== undefined) throw invalid(`${repeated} can be given only once.`);
  const unknown = names.find((name) => !known.includes(name) && !GENERAL.includes(name));
  if (unknown === undefined) return url.searchParams;
  const supported = known.filter((name) => name !== '_cursor').join(', ') || 'none';
  throw new RequestError(
    400,
    'not-supported',
    `The parameter ${quote(unknown)} is not supported here. These are: ${supported}.`,
  );
}

export function wholeNumberIn(query: URLSearchParams, name: string): number | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  if (!/^\d{1,12}$/.test(text)) throw invalid(`${name} must be a whole number, not ${quote(text)}.`);
  return Number(text);
}

export function flagIn(query: URLSearchParams, name: string): boolean {
  const text = query.get(name) ?? 'false';
  if (text !== 'true' && text !== 'false') throw invalid(`${name} must be true or false.`);
  return text === 'true';
}

/** The URL of this request, with these parameters set. */
export function linkTo({ url }: Call, parameters: Record<string, string | number>): string {
  const link = new URL(url);
  for (const [name, value] of Object.entries(parameters)) link.searchParams.set(name, String(value));
  return link.href;
}

/** The ids that every `_id` parameter allows; undefined if there is none. */
export function idsIn(query: URLSearchParams): string[] | undefined {
  const [first, ...others] = query.getAll('_id').map((list) => list.split(','));
  if (!first) return undefined;
  if (first.length > MAX_IDS) throw invalid(`_id takes up to ${MAX_IDS} ids.`);
  const wellFormed = [...new Set(first)].filter((id) => STORED_ID_PATTERN.test(id));
  return wellFormed.filter((id) => others.every((list) => list.includes(id)));
}

/** An operation's input: the query, with the Parameters of a POST added to it. The call's URL then has both. */
export function operationInput(call: Call, known: readonly string[]): URLSearchParams {
  addBodyToQuery(call);
  return queryOf(call, known);
}

export function addBodyToQuery(call: Call): void {
  if (call.method !== 'POST' || call.body.length === 0) return;
  const { value } = resourceBody(call);
  if (value.resourceType !== 'Parameters') throw invalid('The body must be Parameters.');
  for (const { name, parameter } of parametersIn(value)) call.url.searchParams.append(name, textOf(parameter) ?? '');
}
