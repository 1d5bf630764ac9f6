import { isObject, type JsonObject, objectsIn, sameValue } from '../../json/value.ts';
import { type Day, dayOfTime } from '../../rosters/calendar/day.ts';
import { dayNumber, firstDayOf, lastDayOf } from '../../rosters/members/member-index.ts';
import { ATTRIBUTED_PROVIDER, COVERAGE_REFERENCE, PRACTICE, targetOf } from '../../rosters/reading/member.ts';

/** A listed entry as a _span_ of days. Each function that changes one gives the same object if nothing differs. */

const DAY_MS = 86_400_000;
/** In the order in which a full file's entries have them. */
const MADE_EXTENSIONS = [COVERAGE_REFERENCE, ATTRIBUTED_PROVIDER, PRACTICE];

/** As a `dayNumber`. */
export function firstDay(span: JsonObject): number {
  return firstDayOf(span) ?? 0;
}

export function covers(span: JsonObject, day: Day): boolean {
  return firstDay(span) <= dayNumber(day) && !endsBefore(span, day);
}

export function startsOn(span: JsonObject, day: Day | undefined): boolean {
  return day !== undefined && firstDay(span) === dayNumber(day);
}

export function startsAfter(span: JsonObject, day: Day): boolean {
  return firstDay(span) > dayNumber(day);
}

/** With no day, no span has ended. */
export function endsBefore(span: JsonObject, day: Day | undefined): boolean {
  return lastDayOf(span) <= dayNumber(day);
}

export function endsAfter(span: JsonObject, day: Day): boolean {
  return lastDayOf(span) > dayNumber(day) + 1;
}

/** Those that end last. */
export function lastSpans(spans: JsonObject[]): JsonObject[] {
  const last = Math.max(...spans.map(lastDayOf));
  return spans.filter((span) => lastDayOf(span) === last);
}

export function dayBefore(day: Day): Day {
  return dayOfTime(Date.parse(day) - DAY_MS);
}

function extensionsOf(entry: JsonObject, url: string): JsonObject[] {
  return objectsIn(entry.extension).filter((extension) => extension.url === url);
}

function targetsOf(entry: JsonObject, url: string): string {
  return extensionsOf(entry, url)
    .map(({ valueReference }) => targetOf(valueReference))
    .join(' ');
}

/** Empty if it has none. */
export function coverageOf(entry: JsonObject): string {
  return targetsOf(entry, COVERAGE_REFERENCE);
}

/** Whether `given` names a provider or a practice that the span does not have. */
export function hasOtherProvider(span: JsonObject, given: JsonObject): boolean {
  return [ATTRIBUTED_PROVIDER, PRACTICE].some((url) => {
    const wanted = targetsOf(given, url);
    return wanted !== '' && wanted !== targetsOf(span, url);
  });
}

/** With the coverage, the provider and the practice of `given`, as far as that has them. */
export function withReferences(span: JsonObject, given: JsonObject): JsonObject {
  const urls = MADE_EXTENSIONS.filter((url) => {
    const wanted = extensionsOf(given, url);
    return wanted.length > 0 && !sameValue(wanted, extensionsOf(span, url));
  });
  if (urls.length === 0) return span;
  const made = MADE_EXTENSIONS.flatMap((url) => extensionsOf(urls.includes(url) ? given : span, url));
  const others = objectsIn(span.extension).filter(({ url }) => !MADE_EXTENSIONS.includes(`${url}`));
  return { ...span, extension: [...made, ...others] };
}

export function withCoverage(span: JsonObject, reference: string): JsonObject {
  return withReferences(span, { extension: [{ url: COVERAGE_REFERENCE, valueReference: { reference } }] });
}

/** A day that is given as undefined is taken out. One that is not given stays. */
export function withPeriod(span: JsonObject, days: { start?: Day; end?: Day }): JsonObject {
  const before = isObject(span.period) ? span.period : {};
  const period = { ...before, ...days };
  if (sameValue(period, before)) return span;
  return { ...span, period: sameValue(period, {}) ? undefined : period };
}

/** As a full file has a cancelled row. Its end tells `--restated` since when the member is out. */
export function cancelledEntry({ entity }: JsonObject, end: Day): JsonObject {
  return { entity, period: { end }, inactive: true };
}
