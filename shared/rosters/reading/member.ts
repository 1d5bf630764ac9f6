import { DATE_LENGTH, spanOf } from '../../fhir/values/dates.ts';
import { canonical } from '../../json/canonical.ts';
import { isObject, type JsonObject } from '../../json/value.ts';

/** https://hl7.org/fhir/us/davinci-atr/StructureDefinition-atr-group.html */
export const ATR = 'http://hl7.org/fhir/us/davinci-atr/StructureDefinition/';
export const ATTRIBUTED_PROVIDER = `${ATR}ext-attributedProvider`;
export const COVERAGE_REFERENCE = `${ATR}ext-coverageReference`;
export const LIST_STATUS = `${ATR}ext-attributionListStatus`;
export const CHANGE_TYPE = `${ATR}ext-changeType`;
/** Refers to the Organization in which a member's provider sees them. ATR has no extension for that. */
export const PRACTICE = 'https://rosterline.invalid/fhir/StructureDefinition/practice';

/** Who a Reference points at: its reference without a version, else its identifier. */
export function targetOf(reference: unknown): string {
  if (!isObject(reference)) return '';
  const { reference: literal, identifier } = reference;
  if (typeof literal === 'string') return withoutVersion(literal);
  if (!isObject(identifier)) return canonical(reference);
  return `${JSON.stringify(identifier.system ?? '')}|${JSON.stringify(identifier.value ?? '')}`;
}

function withoutVersion(reference: string): string {
  // Few references have a version, and `includes` is quicker than the pattern.
  return reference.includes('/_history/') ? reference.replace(/\/_history\/[^/]*$/, '') : reference;
}

/** The key of a resource that says who gives care, or where. */
export const PROVIDER_KEY = /^(Practitioner|PractitionerRole|Organization|Location)\/[A-Za-z0-9.-]{1,255}$/;

export function isListed(member: JsonObject): boolean {
  return !isInactive(member) && !isCancelled(member);
}

export function isInactive(member: JsonObject): boolean {
  return member.inactive === true;
}

/** Whether the entry's end is before its start, where that is certain at their precision. */
function isCancelled({ period }: JsonObject): boolean {
  if (!isObject(period)) return false;
  const { start, end } = period;
  if (typeof start !== 'string' || typeof end !== 'string') return false;
  const sharedLength = Math.min(start.length, end.length, DATE_LENGTH);
  const startDate = start.slice(0, sharedLength);
  const endDate = end.slice(0, sharedLength);
  if (endDate > startDate) return false;

  const startSpan = spanOf(start);
  const endSpan = spanOf(end);
  if (!startSpan || !endSpan) return false;
  // A date has no zone, so it is compared with a time's day as that is written.
  const areTimes = start.length > DATE_LENGTH && end.length > DATE_LENGTH;
  return areTimes ? endSpan.to <= startSpan.from : endDate < startDate;
}

function isChangeType(extension: unknown): extension is JsonObject {
  return isObject(extension) && extension.url === CHANGE_TYPE;
}

/** All that `withoutChangeType` takes out. A 0 stands for each other extension, so that the positions count too. */
export function changeTypeOf({ extension }: JsonObject): unknown[] {
  if (!Array.isArray(extension)) return [];
  return extension.map((item) => (isChangeType(item) ? { ...item, url: undefined } : 0));
}

/** The entry without ATR's change type, which goes from `new` to `nochange` while nothing else happens. */
export function withoutChangeType(member: JsonObject): JsonObject {
  if (!Array.isArray(member.extension)) return member;
  const others = member.extension.filter((extension) => !isChangeType(extension));
  if (others.length === member.extension.length) return member;
  return { ...member, extension: others.length > 0 ? others : undefined };
}
