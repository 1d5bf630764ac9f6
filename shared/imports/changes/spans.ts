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

export function startsBefore(span: JsonObject, day: Day): boolean {
  return firstDay(span) < dayNumber(day);
}

export function endsOn(span: JsonObject, day: Day): boolean {
  return lastDayOf(span) === dayNumber(day) + 1;
}

/** Whether it goes on from the earlier span with no gap, and not under another coverage. */
export function follows(span: JsonObject, earlier: JsonObject): boolean {
  const isSameCover = coverageOf(earlier) === coverageOf(span);
  return isSameCover && firstDay(span) === lastDayOf(earlier);
}

/** With no day, no span has ended. */
export function endsBefore(span: JsonObject, day: Day | undefined): boolean {
  return lastDayOf(span) <= dayNumber(day);
}

function endsAfter(span: JsonObject, day: Day): boolean {
  return lastDayOf(span) > dayNumber(day) + 1;
}

/** Those that end last. */
export function lastSpans(spans: JsonObject[]): JsonObject[] {
  const last = Math.max(...spans.map(lastDayOf));
  return spans.filter((span) => lastDayOf(span) === last);
}

/** Those that have not ended by the day, or else the last. */
export function presentSpans(spans: JsonObject[], day: Day | undefined): JsonObject[] {
  const present = spans.filter((span) => day !== undefined && !endsBefore(span, day));
  return present.length > 0 ? present : lastSpans(spans);
}

/** Undefined if it has no start. */
export function dayBeforeStart(span: JsonObject): Day | undefined {
  if (firstDay(span) === 0) return undefined;
  return dayOfTime((firstDay(span) - 1 - dayNumber('1970-01-01')) * DAY_MS);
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

/** The same from a day on. Where the provider or the practice changes within the span, it becomes two. */
export function withReferencesFrom(span: JsonObject, given: JsonObject, day: Day | undefined): JsonObject[] {
  const changed = withReferences(span, given);
  if (day === undefined || !startsBefore(span, day) || !hasOtherProvider(span, given)) return [changed];
  if (endsBefore(span, day)) return [span];
  const before = withReferences(span, { extension: extensionsOf(given, COVERAGE_REFERENCE) });
  // An element's id must be unique.
  return [withPeriod(before, { end: dayBefore(day) }), { ...withPeriod(changed, { start: day }), id: undefined }];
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

/** It lasts no longer than this day. */
export function cutOff(entry: JsonObject, day: Day): JsonObject {
  if (entry.inactive === true) return entry;
  if (startsAfter(entry, day)) return cancelledEntry(entry, day);
  return endsAfter(entry, day) ? withPeriod(entry, { end: day }) : entry;
}

/** As a full file has a cancelled row. Its end tells `--restated` since when the member is out. */
export function cancelledEntry({ entity }: JsonObject, end: Day): JsonObject {
  return { entity, period: { end }, inactive: true };
}
