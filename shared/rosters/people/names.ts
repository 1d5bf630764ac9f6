import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';

const MEMBER_NUMBER_TYPE = 'MB';
const MEMBER_NUMBER_SYSTEM = /member|\bmbi\b/i;
/** The two OIDs are those of social security numbers and of driver's licences. */
const OTHER_KNOWN_SYSTEM = /ssn|passport|2\.16\.840\.1\.113883\.4\.[13]\b/i;

/** The strings in a value that may be one string or a list. */
export function textsIn(value: unknown): string[] {
  return [value].flat().filter((one) => typeof one === 'string');
}

/** What a person or an organization is called, for people to read. */
export function displayName({ name }: JsonObject): string | undefined {
  if (typeof name === 'string') return name;
  const names = objectsIn([name].flat());
  const best =
    names.find(({ use }) => use === 'official') ??
    names.find(({ use }) => use !== 'old' && use !== 'maiden') ??
    names[0];
  if (!best) return undefined;
  const fromParts = [...textsIn(best.given), ...textsIn(best.family)].join(' ');
  if (fromParts) return fromParts;
  const [text] = textsIn(best.text);
  return text || undefined;
}

/** The codes of an Identifier's type. */
export function typesOf({ type }: JsonObject): unknown[] {
  if (!isObject(type)) return [];
  return objectsIn(type.coding).map(({ code }) => code);
}

/** The value of the identifier that says it is a member number, by its type or else by its system. */
export function markedMemberId({ identifier }: JsonObject): string | undefined {
  const all = objectsIn(identifier);
  const marked =
    all.find((one) => typesOf(one).includes(MEMBER_NUMBER_TYPE)) ??
    all.find(({ system }) => MEMBER_NUMBER_SYSTEM.test(`${system}`));
  return marked && valueIn(marked);
}

/** The value of its only identifier, unless that is of another known kind, such as a social security number. */
export function soleIdentifier({ identifier }: JsonObject): string | undefined {
  const [only, ...others] = objectsIn(identifier);
  if (!only || others.length > 0) return undefined;
  if (typesOf(only).length > 0 || OTHER_KNOWN_SYSTEM.test(`${only.system}`)) return undefined;
  return valueIn(only);
}

function valueIn(identifier: JsonObject): string | undefined {
  const [usable] = identifiersOf({ identifier });
  if (!usable) return undefined;
  const [_system, value] = usable;
  return value;
}
