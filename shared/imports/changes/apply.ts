import type { JsonObject } from '../../json/value.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { lastDayOf, NO_LAST_DAY } from '../../rosters/members/member-index.ts';
import { isListed } from '../../rosters/reading/member.ts';
import type { Attribution } from '../attributions/attribution.ts';
import {
  cancelledEntry,
  coverageOf,
  covers,
  dayBefore,
  endsAfter,
  endsBefore,
  firstDay,
  hasOtherProvider,
  lastSpans,
  startsAfter,
  startsOn,
  withPeriod,
  withReferences,
} from './spans.ts';

/** What one row of a file of changes does to one person's entries. See `Action`. */
export interface EntryChange extends Pick<Attribution, 'action' | 'start' | 'end' | 'hasNoEnd' | 'deathDate'> {
  /** The entry that a full file would make of the row. */
  given: JsonObject;
  /** The file's day, if it has one. */
  day: Day | undefined;
}

/** Something that the file's sender should hear of. */
export type Remark =
  'added-unknown' | 'ended-unknown' | 'added-coverage' | 'no-such-span' | 'no-end' | 'later-start' | 'no-coverage';

export interface Applied {
  /** Those that stay as they were are the same objects. */
  entries: JsonObject[];
  remark?: Remark;
}

export function isEnding({ action }: Pick<Attribution, 'action'>): boolean {
  return action === 'end' || action === 'cancel';
}

/** Takes all of one person's entries, listed or not, and gives them as the change leaves them. */
export function applyChange(entries: JsonObject[], change: EntryChange): Applied {
  const { action, given, deathDate } = change;
  const spans = spansTouched(entries.filter(isListed), given);
  const applied = applyToSpans(spans, change);
  const isJoining = action === 'add' || action === 'reinstate' || (spans.length === 0 && !isEnding(change));
  // What was cancelled no longer says since when someone is out, once they are back.
  const others = entries.filter((entry) => (isListed(entry) ? !spans.includes(entry) : !isJoining));
  const all = [...others, ...applied.entries];

  const endsWithoutCoverage = isEnding(change) && coverageOf(given) !== '' && spans.some((span) => !coverageOf(span));
  const isNewCoverage = applied.remark === 'added-unknown' && others.some(isListed);
  let { remark } = applied;
  if (endsWithoutCoverage) remark ??= 'no-coverage';
  if (isNewCoverage) remark = 'added-coverage';
  return { entries: deathDate ? all.map((entry) => cutOff(entry, deathDate)) : all, remark };
}

/** A roster whose full file names no coverages may get changes that do. */
function spansTouched(spans: JsonObject[], given: JsonObject): JsonObject[] {
  const coverage = coverageOf(given);
  if (coverage === '') return spans;
  const own = spans.filter((span) => coverageOf(span) === coverage);
  if (own.length > 0 || spans.some(coverageOf)) return own;
  return spans;
}

function applyToSpans(spans: JsonObject[], change: EntryChange): Applied {
  const { action, given } = change;
  if (spans.length === 0) {
    if (isEnding(change)) return { entries: [], remark: 'ended-unknown' };
    const isExpected = action === undefined || action === 'add';
    return { entries: [given], remark: isExpected ? undefined : 'added-unknown' };
  }
  switch (action) {
    case 'add':
    case 'reinstate':
      return { entries: add(spans, change) };
    case 'end':
      return end(spans, change);
    case 'cancel':
      return cancel(spans, change);
    case 'change':
    case undefined:
      return alter(spans, change);
  }
}

function add(spans: JsonObject[], change: EntryChange): JsonObject[] {
  const { action, given, start, end, day } = change;
  const reopened = spansToReopen(spans, change);
  const isAfterGap = start === undefined && action === 'add' && reopened.every((span) => leavesGap(span, day));
  if (reopened.length === 0 || isAfterGap) return [...spans, ...newSpans(spans, change)];

  const last = lastSpans(reopened);
  const earliest = Math.min(...reopened.map(firstDay));
  return spans.map((span) => {
    if (!reopened.includes(span)) return span;
    let next = span;
    if (start && firstDay(span) === earliest && (earliest === 0 || startsAfter(span, start))) {
      next = withPeriod(next, { start });
    }
    return last.includes(span) ? withPeriod(withReferences(next, given), { end }) : next;
  });
}

/** Those that the added days overlap, or follow with no gap. */
function spansToReopen(spans: JsonObject[], { given, start, end }: EntryChange): JsonObject[] {
  const reached = spans.filter((span) => end === undefined || !startsAfter(span, end));
  if (start === undefined) return lastSpans(reached);
  return reached.filter((span) => {
    // Senders change a provider by ending one span and adding the next.
    if (endsBefore(span, start) && hasOtherProvider(span, given)) return false;
    return !leavesGap(span, start);
  });
}

function leavesGap(span: JsonObject, start: Day | undefined): boolean {
  return start !== undefined && endsBefore(span, dayBefore(start));
}

/** They keep from the last spans what the row leaves out. */
function newSpans(spans: JsonObject[], { given, start, end }: EntryChange): JsonObject[] {
  return lastSpans(spans).map((span) => ({
    ...withPeriod(withReferences(span, given), { start, end }),
    // An element's id must be unique.
    id: undefined,
  }));
}

function alter(spans: JsonObject[], change: EntryChange): Applied {
  const { given, start, end, hasNoEnd } = change;
  const altered = spansToAlter(spans, change);
  if (altered.length === 0) return { entries: [...spans, ...newSpans(spans, change)] };

  let remark: Remark | undefined;
  const entries = spans.map((span) => {
    if (!altered.includes(span)) return span;
    let next = withReferences(span, given);
    if (start && !startsOn(span, start)) {
      const isLater = firstDay(span) > 0 && !startsAfter(span, start);
      if (isLater && hasOtherProvider(span, given)) remark = 'later-start';
      next = withPeriod(next, { start });
    }
    const isFollowed = altered.some(
      (other) => coverageOf(other) === coverageOf(span) && firstDay(other) > firstDay(span),
    );
    if (end && !isFollowed) next = withPeriod(next, { end });
    if (hasNoEnd && !isFollowed) next = withPeriod(next, { end: undefined });
    return end ? cutOff(next, end) : next;
  });
  return { entries, remark };
}

/** None if the change starts after every span. */
function spansToAlter(spans: JsonObject[], { start, end, day }: EntryChange): JsonObject[] {
  if (start === undefined) {
    const present = spans.filter((span) => day !== undefined && !endsBefore(span, day));
    return present.length > 0 ? present : lastSpans(spans);
  }
  const same = spans.filter((span) => startsOn(span, start));
  if (same.length > 0) return same;
  const around = spans.filter((span) => covers(span, start));
  if (around.length > 0) return around;
  const later = spans.filter((span) => startsAfter(span, start) && (end === undefined || !startsAfter(span, end)));
  const next = Math.min(...later.map(firstDay));
  return later.filter((span) => firstDay(span) === next);
}

function end(spans: JsonObject[], { start, end: day, deathDate, day: dayOfFile }: EntryChange): Applied {
  if (day === undefined) {
    if (deathDate) return { entries: spans };
    // The date of such a row may be meant as its end.
    const hasOtherDate = start !== undefined && !spans.some((span) => startsOn(span, start));
    return {
      entries: spans.filter((span) => endsBefore(span, dayOfFile)),
      remark: hasOtherDate ? 'no-end' : undefined,
    };
  }
  const ended = spansToEnd(spans, start);
  const reaches = ended.some((span) => !endsBefore(span, day));
  const extended = reaches ? [] : lastSpans(ended);
  const entries = spans.map((span) => {
    if (extended.includes(span)) return withPeriod(span, { end: day });
    return ended.includes(span) ? cutOff(span, day) : span;
  });
  return { entries };
}

/** A row with the start of a span that has ended is about that span, and not about one that began after a gap. */
function spansToEnd(spans: JsonObject[], start: Day | undefined): JsonObject[] {
  const named = spans.filter((span) => startsOn(span, start));
  let reach = named.length > 0 ? Math.max(...named.map(lastDayOf)) : NO_LAST_DAY;
  for (const span of spans.toSorted((a, b) => firstDay(a) - firstDay(b))) {
    if (firstDay(span) <= reach) reach = Math.max(reach, lastDayOf(span));
  }
  return spans.filter((span) => firstDay(span) <= reach);
}

/** It lasts no longer than this day. */
function cutOff(entry: JsonObject, day: Day): JsonObject {
  if (entry.inactive === true) return entry;
  if (startsAfter(entry, day)) return cancelledEntry(entry, day);
  return endsAfter(entry, day) ? withPeriod(entry, { end: day }) : entry;
}

function cancel(spans: JsonObject[], change: EntryChange): Applied {
  const { start, end } = change;
  const cancelled = spansToCancel(spans, change);
  if (cancelled.length > 0) {
    const others = spans.filter((span) => !cancelled.includes(span));
    return { entries: end ? [...others, ...cancelled.map((span) => cancelledEntry(span, end))] : others };
  }
  if (start === undefined || !spans.some((span) => covers(span, start))) {
    return { entries: spans, remark: 'no-such-span' };
  }
  // The days before the cancelled ones stand.
  const lastDay = end !== undefined && end < start ? end : dayBefore(start);
  return { entries: spans.map((span) => (covers(span, start) ? cutOff(span, lastDay) : span)) };
}

function spansToCancel(spans: JsonObject[], change: EntryChange): JsonObject[] {
  const { start } = change;
  if (start === undefined) return spansToAlter(spans, change);
  const same = spans.filter((span) => startsOn(span, start));
  return same.length > 0 ? same : spans.filter((span) => firstDay(span) === 0 && covers(span, start));
}
