import type { Finding } from '../../fhir/finding.ts';
import type { Platform } from '../../platform/ports.ts';
import { isLive, nextVersion, type Outcome, outcomeOfChange, stamped, type Writer } from '../../resources/current.ts';
import { standingFilings } from '../calendar/calendar.ts';
import { comparedDays, type Day } from '../calendar/day.ts';
import { copyFiling, type Filing, nextFilingNumber, readFilings } from '../calendar/filing.ts';
import { compareWithSnapshot } from '../diff/compare.ts';
import { emptyIndex } from '../members/member-index.ts';
import { diffPeople, headCount } from '../people/people-diff.ts';
import type { Roster } from '../reading/roster.ts';
import { type Attempt, type GroupResult, replaceRow, resultOfVersion } from './attempt.ts';
import { logPendingEvents } from './outbox.ts';
import { copyRevision, relink } from './relink.ts';
import { type PreparedVersion, prepareVersion } from './store.ts';
import { type CurrentGroup, type GroupVersion, latestDay } from './versions.ts';

/**
 * Makes the version that follows `row`, if the roster differs. Only a revert's day may be before the current
 * version's. Undefined when the row must be read again.
 */
export async function tryCommit(platform: Platform, attempt: Attempt): Promise<GroupResult | undefined> {
  const { id, roster, row, writer, session } = attempt;
  const current = row?.data;
  if (current?.owedAfter !== undefined && !writer.dryRun) {
    // The row is about to be overwritten, and it is the only record of that pending event.
    await logPendingEvents(platform, [id]);
    return undefined;
  }
  if (session) await copyRevision(platform, id, current);

  const isSameGroup = isLive(current) && roster !== undefined && current.fingerprint === roster.fingerprint;
  if (isSameGroup && !attempt.undoing && !changesWithTheDay(roster, current, attempt.asOf)) {
    return tryRepeat(platform, attempt, current, roster);
  }
  const outcome = outcomeOfChange(current, !roster);
  if (outcome === 'unchanged') return tryUnchanged(platform, attempt);
  return tryNextVersion(platform, attempt, outcome);
}

/** Whether someone leaves or moves only because an end has passed. Subscribers must hear of that too. */
function changesWithTheDay({ index }: Roster, current: GroupVersion, asOf: Day | undefined): boolean {
  const days = comparedDays(latestDay(current), asOf);
  if (days.before === days.after) return false;
  const firstChange = diffPeople(index.rows, index.rows, days).next();
  return firstChange.done !== true;
}

/** The Group has come again as it is stored. It gets no new version, but the current one may be relinked and confirmed. */
async function tryRepeat(
  platform: Platform,
  attempt: Attempt,
  current: CurrentGroup,
  roster: Roster,
): Promise<GroupResult | undefined> {
  const { id, lookup, session, asOf } = attempt;
  if (!session) return tryUnchanged(platform, attempt);
  const { revised, warnings } = await relink(platform, { id, current, roster, lookup, session });
  const isFiled = asOf !== undefined || attempt.changes !== undefined;
  if (!revised && !isFiled) return tryUnchanged(platform, attempt, warnings);

  let next = stampedGroup(revised?.version ?? current, attempt);
  if (asOf !== undefined) next = confirmed(next, roster, asOf);
  if (isFiled) next = { ...next, filing: await nextFiling(platform, attempt, current.version, asOf) };
  session.checkLease();
  const isWritten = await replaceRow(platform, attempt, next);
  await revised?.settle();
  if (!isWritten) return undefined;
  await copyRevision(platform, id, next);
  return { id, outcome: 'unchanged', warnings };
}

/** The same version, known to hold on a later day too. */
function confirmed(current: CurrentGroup, { index }: Roster, day: Day): CurrentGroup {
  if (day === latestDay(current)) return current;
  const people = current.people && { ...current.people, count: headCount(index.rows, day) };
  return { ...current, people, confirmed: day, revisions: (current.revisions ?? 0) + 1 };
}

async function tryUnchanged(
  platform: Platform,
  attempt: Attempt,
  warnings?: Finding[],
): Promise<GroupResult | undefined> {
  const { id, row, writer } = attempt;
  if (writer.stamp && !writer.dryRun) {
    const isWritten = await replaceRow(platform, attempt, stampedGroup(row?.data, attempt));
    if (!isWritten) return undefined;
  }
  return { id, outcome: 'unchanged', warnings };
}

function stampedGroup(current: CurrentGroup | undefined, attempt: Attempt): CurrentGroup {
  return { ...stamped(current, writerOfRow(attempt)), naming: attempt.naming ?? current?.naming };
}

/** A job with a later day goes ahead of one that was admitted after it, but the row's order never goes back. */
function writerOfRow({ writer, row }: Attempt): Writer {
  return { ...writer, order: Math.max(writer.order, row?.data.order ?? 0) };
}

async function tryNextVersion(
  platform: Platform,
  attempt: Attempt,
  outcome: Outcome,
): Promise<GroupResult | undefined> {
  const { id, roster, lookup, row, session, edit } = attempt;
  const current = row?.data;
  const { asOf, naming } = datingOf(attempt);
  const days = comparedDays(latestDay(current), asOf);
  const { renames, changes } = roster
    ? await compareWithSnapshot(platform, current, roster.index, lookup, days)
    : await compareWithSnapshot(platform, current, emptyIndex(), {}, days);
  if (!session) {
    const size = roster ? headCount(roster.index.rows, asOf) : 0;
    const made = { version: (current?.version ?? 0) + 1, ...changes, size, unresolved: roster?.tally.unresolved ?? 0 };
    return { id, outcome, made };
  }

  const position = await session.logChange(current?.updated ?? 0);
  const next: GroupVersion = {
    ...nextVersion(current, position, writerOfRow(attempt), outcome),
    asOf,
    edit,
    changes,
    isRevert: attempt.undoing ? true : undefined,
    namingBefore: current?.naming,
  };
  const { version, settle } = roster
    ? await prepareVersion(platform, id, { roster, renames }, next, current)
    : prepareDeletion(next, current);
  const filing = await filingOfVersion(platform, attempt, version);
  session.checkLease();
  const isWritten = await replaceRow(platform, attempt, { ...version, filing, naming, owedAfter: session.owedAfter });
  await settle();
  return isWritten ? resultOfVersion(id, version) : undefined;
}

/** The day of the next version, and what the roster is then to remember of its files' names. */
function datingOf({ roster, row, asOf, naming, undoing }: Attempt): Pick<Attempt, 'asOf' | 'naming'> {
  if (!roster) return {};
  if (undoing) return { asOf, naming };
  return { asOf: asOf ?? latestDay(row?.data), naming: naming ?? row?.data.naming };
}

/** A deletion has no blobs, and so nothing to settle. */
function prepareDeletion(next: GroupVersion, current: GroupVersion | undefined): PreparedVersion {
  return {
    version: { ...next, identifiers: current?.identifiers, namespace: current?.namespace, deleted: true },
    settle: async () => {},
  };
}

/** The last filing, once this version is made. Deleting a dated roster empties its calendar. */
async function filingOfVersion(
  platform: Platform,
  attempt: Attempt,
  { version, asOf }: GroupVersion,
): Promise<Filing | undefined> {
  const current = attempt.row?.data;
  if (attempt.undoing) {
    // It has no day, since the snapshot that it copies is in the calendar already.
    return { ...(await nextFiling(platform, attempt, version, undefined)), ...attempt.undoing, madeVersion: true };
  }
  if (asOf === undefined && latestDay(current) === undefined && !attempt.changes) return current?.filing;
  const filing: Filing = { ...(await nextFiling(platform, attempt, version, asOf)), madeVersion: true };
  if (asOf !== undefined || attempt.changes) return filing;
  const standing = standingFilings(await readFilings(platform.table, attempt.id, current));
  return { ...filing, out: standing.map(({ number }) => number) };
}

/** The filing to put in the Group's row, in place of the one that this gives a row of its own. */
async function nextFiling(
  { table }: Platform,
  { id, row, writer, edit, changes }: Attempt,
  version: number,
  day: Day | undefined,
): Promise<Filing> {
  await copyFiling(table, id, row?.data);
  return { number: nextFilingNumber(row?.data), version, order: writer.order, edit, day, changes };
}
