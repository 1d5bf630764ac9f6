import type { JsonObject } from '../../json/value.ts';
import { type Day, laterDay } from '../../rosters/calendar/day.ts';
import { isListed } from '../../rosters/reading/member.ts';
import type { Attribution } from '../attributions/attribution.ts';
import { isAncillary } from './ancillary.ts';
import { cancel, end } from './endings.ts';
import type { Applied, EntryChange, Remark } from './entry-change.ts';
import {
  coverageOf,
  covers,
  cutOff,
  dayBefore,
  endsBefore,
  endsOn,
  firstDay,
  follows,
  hasOtherProvider,
  lastSpans,
  presentSpans,
  startsAfter,
  startsBefore,
  startsOn,
  withPeriod,
  withReferences,
  withReferencesFrom,
} from './spans.ts';

export function isEnding({ action }: Pick<Attribution, 'action'>): boolean {
  return action === 'end' || action === 'cancel';
}

/** Takes all of one person's entries, listed or not, and gives them as the change leaves them. */
export function applyChange(entries: JsonObject[], change: EntryChange): Applied {
  const { given, deathDate } = change;
  const spans = spansTouched(entries.filter(isListed), change);
  const applied = applyToSpans(spans, change);
  const others = entries.filter((entry) =>
    isListed(entry) ? !spans.includes(entry) : staysCancelled(entry, spans, change),
  );
  const all = [...others, ...applied.entries];

  const endsWithoutCoverage = isEnding(change) && coverageOf(given) !== '' && !spans.some(coverageOf);
  const isNewCoverage = applied.remark === 'added-unknown' && others.some(isListed);
  let { remark } = applied;
  if (endsWithoutCoverage) remark ??= 'no-coverage';
  if (isNewCoverage) remark = 'added-coverage';
  return { entries: deathDate ? all.map((entry) => cutOff(entry, deathDate)) : all, remark };
}

/** A cancelled entry tells `--restated` that its member is out on every later day that no listed entry covers. */
function staysCancelled(entry: JsonObject, spans: JsonObject[], change: EntryChange): boolean {
  const { action, start, end, deathDate } = change;
  const isJoining = action === 'add' || action === 'reinstate' || (spans.length === 0 && !isEnding(change));
  if (isJoining) return leavesGap(entry, start);
  // The days of a span that is taken off with no date would be among those.
  const isTakingOff = action === 'end' && end === undefined && deathDate === undefined && spans.length > 0;
  return !isTakingOff;
}

/** A roster whose full file names no coverages may get changes that do. An entry with none is the medical cover. */
function spansTouched(spans: JsonObject[], { given, coverage }: EntryChange): JsonObject[] {
  if (!coverage) return spans;
  const touched = isAncillary(coverage) ? [coverageOf(given)] : [coverageOf(given), ''];
  return spans.filter((span) => touched.includes(coverageOf(span)));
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
  return spans.flatMap((span) => {
    if (!reopened.includes(span)) return [span];
    const takesStart = start !== undefined && firstDay(span) === earliest && !wouldLoseDays(span, change);
    const next = takesStart ? withPeriod(span, { start }) : span;
    return last.includes(span) ? withReferencesFrom(withPeriod(next, { end }), given, start) : [next];
  });
}

/** If the span began on the change's start. One with no start speaks only for the days from the file's on. */
function wouldLoseDays(span: JsonObject, { start, day }: EntryChange): boolean {
  if (start === undefined || !startsBefore(span, start)) return false;
  return firstDay(span) > 0 || day === undefined || start > day;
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
  const { given, start, end, continuesCover } = change;
  const named = spansToAlter(spans, change);
  if (named.length === 0) return { entries: [...spans, ...newSpans(spans, change)] };

  // The sender may have as one span what a change of provider has made two.
  const isWhole = start !== undefined && end !== undefined && named.every((span) => endsOn(span, end));
  const run = isWhole ? named : withFollowing(spans, named);
  const from = firstChangedDay(named, change);
  let reassigned = named;
  if (from !== undefined) reassigned = run;
  else if (continuesCover) reassigned = presentSpans(run, change.day);

  let remark: Remark | undefined;
  const entries = spans.flatMap((span) => {
    if (!run.includes(span)) return [span];
    let next = span;
    if (start !== undefined && named.includes(span) && !startsOn(span, start)) {
      const isLater = wouldLoseDays(span, change);
      const keepsStart = isLater && (continuesCover || hasOtherProvider(span, given));
      if (isLater && !keepsStart) remark = 'later-start';
      if (!keepsStart) next = withPeriod(next, { start });
    }
    next = withEnd(next, run, change);
    if (!isListed(next) && !named.includes(span)) remark = 'next-span-cancelled';
    return reassigned.includes(span) && isListed(next) ? withReferencesFrom(next, given, from) : [next];
  });
  return { entries, remark };
}

/** With the spans that go on from them with no gap. */
function withFollowing(spans: JsonObject[], named: JsonObject[]): JsonObject[] {
  const run = [...named];
  for (const span of spans.toSorted((a, b) => firstDay(a) - firstDay(b))) {
    if (!run.includes(span) && run.some((earlier) => follows(span, earlier))) run.push(span);
  }
  return run;
}

/** The day from which the change's provider holds. Undefined if it holds for whole spans. */
function firstChangedDay(named: JsonObject[], change: EntryChange): Day | undefined {
  const { start, changedOn } = change;
  if (start === undefined) return changedOn;
  if (changedOn !== undefined) return laterDay(start, changedOn);
  return named.some((span) => wouldLoseDays(span, change)) ? start : undefined;
}

/** The last span of each coverage takes the change's end, and none lasts beyond it. */
function withEnd(span: JsonObject, run: JsonObject[], { end, hasNoEnd }: EntryChange): JsonObject {
  const isFollowed = run.some(
    (other) => follows(other, span) || (coverageOf(other) === coverageOf(span) && firstDay(other) > firstDay(span)),
  );
  if (end === undefined) return hasNoEnd && !isFollowed ? withPeriod(span, { end: undefined }) : span;
  return isFollowed || startsAfter(span, end) ? cutOff(span, end) : withPeriod(span, { end });
}

/** None if the change starts after every span. */
function spansToAlter(spans: JsonObject[], { start, end, changedOn, day }: EntryChange): JsonObject[] {
  if (start === undefined) return presentSpans(spans, changedOn ?? day);
  const same = spans.filter((span) => startsOn(span, start));
  if (same.length > 0) return same;
  const around = spans.filter((span) => covers(span, start));
  if (around.length > 0) return around;
  const later = spans.filter((span) => startsAfter(span, start) && (end === undefined || !startsAfter(span, end)));
  const next = Math.min(...later.map(firstDay));
  return later.filter((span) => firstDay(span) === next);
}
