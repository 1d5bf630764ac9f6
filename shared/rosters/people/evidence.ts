import { identifiersOf } from '../../fhir/values/identifiers.ts';
import type { Coded } from '../../fhir/values/token.ts';
import { type JsonObject, objectsIn } from '../../json/value.ts';
import { textsIn, typesOf } from './names.ts';

/** What shows two records to be one person, or two. */

/** A subscriber's number, and its like. Relatives share it. */
const FAMILY_TYPE = 'SN';
const FAMILY_SYSTEM = /subscriber|household|family|policy|contract/i;
/** What senders write where they have no number, such as 000-00-0000. */
const PLACEHOLDER = /^(?:([09x])\1{2,}|(\d)\2{8,}|123456789|0|unknown|unk|none|null|na|)$/i;

/** Takes an identifier's system, or a column's header. A host says nothing, since it may be family-health.example. */
export function speaksOfFamily(text: string): boolean {
  return FAMILY_SYSTEM.test(text.replace(/^https?:\/\/[^/]*/, ''));
}

export function isPlaceholder(value: string): boolean {
  return PLACEHOLDER.test(value.replace(/[\s./-]/g, ''));
}

/** By its system and value alone, whether an identifier is of one person. With no system it may be anybody's. */
export function isPersonal([system, value]: Coded): boolean {
  if (system === '' || isPlaceholder(value)) return false;
  return !speaksOfFamily(system);
}

/** The identifiers of a resource or a Reference that are of one person. */
export function personalIdentifiers({ identifier }: JsonObject): Coded[] {
  const own = objectsIn([identifier].flat()).filter((one) => !typesOf(one).includes(FAMILY_TYPE));
  return identifiersOf({ identifier: own }).filter(isPersonal);
}

export function hasIdentifier(identifiers: readonly Coded[], [system, value]: Coded): boolean {
  return identifiers.some(([otherSystem, otherValue]) => otherSystem === system && otherValue === value);
}

/** Whether both have a number in some system, and none of that system in common. */
export function numbersDiffer(ours: readonly Coded[], theirs: readonly Coded[]): boolean {
  const theirSystems = new Set(theirs.map(([system]) => system));
  const theirTexts = new Set(theirs.map((one) => JSON.stringify(one)));
  const shared = ours.filter((one) => theirTexts.has(JSON.stringify(one)));
  const agreed = new Set(shared.map(([system]) => system));
  return ours.some(([system]) => theirSystems.has(system) && !agreed.has(system));
}

/** A date that is missing, or only less exact, does not differ. */
export function birthDatesDiffer(a: unknown, b: unknown): boolean {
  if (typeof a !== 'string' || typeof b !== 'string') return false;
  return !a.startsWith(b) && !b.startsWith(a);
}

/** The same for two ways to write a name: in any order, case, accents and punctuation. */
export function nameForm(...parts: string[]): string {
  return wordsOf(parts.join(' ')).sort().join(' ');
}

export function wordsOf(name: string): string[] {
  const plain = name.normalize('NFKD').replace(/[\p{M}'’]/gu, '');
  return plain.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
}

/** Takes a name as `displayName` gives it: "Ann M Ash", or "Ash, Ann". */
export function firstGivenName(name: string | undefined): string | undefined {
  const [beforeComma = '', afterComma = ''] = name?.split(',') ?? [];
  return wordsOf(afterComma)[0] ?? wordsOf(beforeComma)[0];
}

/** Relatives have different given names. One person keeps theirs when they gain an initial or a new surname. */
export function givenNamesDiffer(a: string | undefined, b: string | undefined): boolean {
  if (!a || !b || nameForm(a) === nameForm(b)) return false;
  return firstGivenName(a) !== firstGivenName(b);
}

/** Each of a person's names, also without its middle names. A suffix counts, since it tells a son from his father. */
function nameForms({ name }: JsonObject): string[] {
  const forms = objectsIn([name].flat()).flatMap(({ text, given, family, suffix }) => {
    const givenNames = textsIn(given);
    const rest = [...textsIn(family), ...textsIn(suffix)];
    return [nameForm(...textsIn(text)), nameForm(...givenNames, ...rest), nameForm(...givenNames.slice(0, 1), ...rest)];
  });
  // A nickname or a maiden name alone is many people's.
  const full = forms.filter((form) => form.includes(' '));
  return full.length > 0 ? full : forms.filter((form) => form !== '');
}

/** Whether the birth dates and the names of two Patients both differ. */
export function looksDifferent(a: JsonObject, b: JsonObject): boolean {
  if (!birthDatesDiffer(a.birthDate, b.birthDate)) return false;
  const ours = nameForms(a);
  const theirs = nameForms(b);
  return ours.length > 0 && theirs.length > 0 && !ours.some((form) => theirs.includes(form));
}

/** The identifiers that speak for two Patients being one. There are none where other numbers of theirs differ. */
export function sharedIdentifiers(a: JsonObject, b: JsonObject): Coded[] {
  const ours = personalIdentifiers(a);
  const theirs = personalIdentifiers(b);
  return numbersDiffer(ours, theirs) ? [] : ours.filter((one) => hasIdentifier(theirs, one));
}
