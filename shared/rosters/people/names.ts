import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';

export const textsIn = (value: unknown): string[] => [value].flat().filter((one) => typeof one === 'string');

/** What a person or an organization is called, for people to read. */
export function displayName({ name }: JsonObject): string | undefined {
  if (typeof name === 'string') return name;
  const names = objectsIn([name].flat());
  const best =
    names.find(({ use }) => use === 'official') ??
    names.find(({ use }) => use !== 'old' && use !== 'maiden') ??
    names[0];
  return (best && ([...textsIn(best.given), ...textsIn(best.family)].join(' ') || textsIn(best.text)[0])) || undefined;
}

export const typesOf = ({ type }: JsonObject): unknown[] =>
  objectsIn(isObject(type) && type.coding).map(({ code }) => code);

/** The value of the identifier that says it is a member number, by its type or else by its system. */
export function markedMemberId({ identifier }: JsonObject): string | undefined {
  const all = objectsIn(identifier);
  const marked =
    all.find((one) => typesOf(one).includes('MB')) ?? all.find(({ system }) => /member|\bmbi\b/i.test(`${system}`));
  return marked && identifiersOf({ identifier: marked })[0]?.[1];
}

/** The value of its only identifier, unless that is of another known kind, such as a social security number. */
export function soleIdentifier({ identifier }: JsonObject): string | undefined {
  const [only, ...others] = objectsIn(identifier);
  if (!only || others.length > 0 || typesOf(only).length > 0) return undefined;
  return /ssn|passport|2\.16\.840\.1\.113883\.4\.[13]\b/i.test(`${only.system}`)
    ? undefined
    : identifiersOf({ identifier: only })[0]?.[1];
}
