import { identifiersOf } from '../../fhir/values/identifiers.ts';
import type { Coded } from '../../fhir/values/token.ts';
import { type JsonObject, objectsIn } from '../../json/value.ts';
import { textsIn, typesOf } from './names.ts';

/** What shows two records to be one person, or two. */

/** A subscriber's number, and its like. Relatives share it. */
const FAMILY_TYPE = 'SN';
const FAMILY_SYSTEM = /subscriber|household|family|policy|contract/i;
/** What senders write where they have no number, such as 000-00-0000. */
const PLACEHOLDER = /^(?:([09x])\1{2,}|0|unknown|unk|none|null|na|)$/i;

/** By its system and value alone, whether an identifier is of one person. With no system it may be anybody's. */
export function isPersonal([system, value]: Coded): boolean {
  if (system === '' || PLACEHOLDER.test(value.replace(/[\s./-]/g, ''))) return false;
  // The host may be anything, such as family-health.example.
  return !FAMILY_SYSTEM.test(system.replace(/^https?:\/\/[^/]*/, ''));
}

/** Whether an Identifier says that it is a family's. */
export function isOfFamily(identifier: JsonObject): boolean {
  const [coded] = identifiersOf({ identifier });
  const system = coded?.[0].replace(/^https?:\/\/[^/]*/, '') ?? '';
  return typesOf(identifier).includes(FAMILY_TYPE) || FAMILY_SYSTEM.test(system);
}

function personalIdentifiers({ identifier }: JsonObject): Coded[] {
  const own = objectsIn([identifier].flat()).filter((one) => !isOfFamily(one));
  return identifiersOf({ identifier: own }).filter(isPersonal);
}

export function hasIdentifier(identifiers: readonly Coded[], [system, value]: Coded): boolean {
  return identifiers.some((one) => one[0] === system && one[1] === value);
}

/** Whether both have a number in some system, and none of that system in common. */
export function numbersDiffer(ours: readonly Coded[], theirs: readonly Coded[]): boolean {
  const theirSystems = new Set(theirs.map(([system]) => system));
  const theirValues = new Set(theirs.map((one) => JSON.stringify(one)));
  const agreed = new Set(ours.filter((one) => theirValues.has(JSON.stringify(one))).map(([system]) => system));
  return ours.some(([system]) => theirSystems.has(system) && !agreed.has(system));
}

/** A date that is missing, or only less exact, does not differ. */
export function birthDatesDiffer(a: unknown, b: unknown): boolean {
  if (typeof a !== 'string' || typeof b !== 'string') return false;
  return !a.startsWith(b) && !b.startsWith(a);
}

/** The same for two ways to write a name: in any order, case, accents and punctuation. */
export function nameForm(...parts: string[]): string {
  const plain = parts
    .join(' ')
    .normalize('NFKD')
    .replace(/[\p{M}'’]/gu, '');
  const words = plain.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return words.sort().join(' ');
}

/** Each of a person's names, also without its middle names. A suffix counts, since it tells a son from his father. */
function nameForms({ name }: JsonObject): string[] {
  const forms = objectsIn([name].flat()).flatMap(({ text, given, family, suffix }) => {
    const givenNames = textsIn(given);
    const rest = [...textsIn(family), ...textsIn(suffix)];
    return [nameForm(...textsIn(text)), nameForm(...givenNames, ...rest), nameForm(...givenNames.slice(0, 1), ...rest)];
  });
  return forms.filter((form) => form !== '');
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
