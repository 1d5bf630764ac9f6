import type { JsonObject } from '../../json/value.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { dayNumber, lastDayOf } from '../../rosters/members/member-index.ts';
import type { Applied, EntryChange } from './entry-change.ts';
import {
  cancelledEntry,
  covers,
  cutOff,
  dayBefore,
  dayBeforeStart,
  endsBefore,
  endsOn,
  firstDay,
  follows,
  lastSpans,
  presentSpans,
  startsAfter,
  startsOn,
  withPeriod,
} from './spans.ts';

export function end(spans: JsonObject[], change: EntryChange): Applied {
  const { start, end: day } = change;
  if (day === undefined) return takeOff(spans, change);
  const named = spansNamed(spans, start, day);
  if (named.length === 0) return { entries: spans, remark: 'no-such-span' };

  const isConfirmed = start !== undefined && named.some((span) => startsOn(span, start) && endsOn(span, day));
  const ended = isConfirmed ? spans.filter((span) => !startsAfter(span, day)) : spansReached(spans, named, day);
  const reaches = ended.some((span) => !endsBefore(span, day));
  const extended = reaches ? [] : lastSpans(ended);
  const entries = spans.map((span) => {
    if (extended.includes(span)) return withPeriod(span, { end: day });
    return ended.includes(span) ? cutOff(span, day) : span;
  });
  // The sender may have as one span what a change of provider has made two.
  const next = nextSpans(spans, named).filter((span) => startsAfter(span, day));
  if (next.length === 0) return { entries };
  return { entries, remark: isConfirmed ? 'next-span-stays' : 'next-span-cancelled' };
}

/** For a termination with no date. */
function takeOff(spans: JsonObject[], { start, deathDate, day }: EntryChange): Applied {
  if (deathDate) return { entries: spans };
  const named = spans.filter((span) => startsOn(span, start));
  const reached = named.length > 0 ? spansReached(spans, named, undefined) : spans;
  // The date of such a row may be meant as its end.
  const hasOtherDate = start !== undefined && named.length === 0;
  return {
    entries: spans.filter((span) => !reached.includes(span) || endsBefore(span, day)),
    remark: hasOtherDate ? 'no-end' : undefined,
  };
}

/** Those with the row's start, or else with any of its days. A row that gives no such days is about all. */
function spansNamed(spans: JsonObject[], start: Day | undefined, end: Day): JsonObject[] {
  const same = spans.filter((span) => startsOn(span, start));
  if (same.length > 0) return same;
  if (start === undefined || start > end) return spans;
  return spans.filter((span) => !endsBefore(span, start) && !startsAfter(span, end));
}

/** All but those that begin after the end, and after a gap that follows the named ones. */
function spansReached(spans: JsonObject[], named: JsonObject[], end: Day | undefined): JsonObject[] {
  let reach = Math.max(dayNumber(end), ...named.map(lastDayOf));
  for (const span of spans.toSorted((a, b) => firstDay(a) - firstDay(b))) {
    if (firstDay(span) <= reach) reach = Math.max(reach, lastDayOf(span));
  }
  return spans.filter((span) => firstDay(span) <= reach);
}

function nextSpans(spans: JsonObject[], named: JsonObject[]): JsonObject[] {
  return spans.filter((span) => !named.includes(span) && named.some((earlier) => follows(span, earlier)));
}

export function cancel(spans: JsonObject[], change: EntryChange): Applied {
  const { start, end } = change;
  const cancelled = spansToCancel(spans, change);
  if (cancelled.length > 0) {
    const entries = spans.flatMap((span) => {
      if (!cancelled.includes(span)) return [span];
      // An earlier day would take out earlier spans that the roster no longer lists.
      const lastDay = start === undefined ? (dayBeforeStart(span) ?? end) : dayBefore(start);
      return lastDay === undefined ? [] : [cancelledEntry(span, lastDay)];
    });
    return { entries, remark: nextSpans(spans, cancelled).length > 0 ? 'next-span-stays' : undefined };
  }
  if (start === undefined || !spans.some((span) => covers(span, start))) {
    return { entries: spans, remark: 'no-such-span' };
  }
  // The days before the cancelled ones stand.
  const lastDay = end !== undefined && end < start ? end : dayBefore(start);
  const shortened = spans.filter((span) => covers(span, start));
  return {
    entries: spans.map((span) => (shortened.includes(span) ? cutOff(span, lastDay) : span)),
    remark: nextSpans(spans, shortened).length > 0 ? 'next-span-stays' : undefined,
  };
}

function spansToCancel(spans: JsonObject[], { start, day }: EntryChange): JsonObject[] {
  if (start === undefined) return presentSpans(spans, day);
  const same = spans.filter((span) => startsOn(span, start));
  return same.length > 0 ? same : spans.filter((span) => firstDay(span) === 0 && covers(span, start));
}
