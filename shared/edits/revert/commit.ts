import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { Platform } from '../../platform/ports.ts';
import { copyFiling, type Filing, nextFilingNumber, readFilings } from '../../rosters/calendar/filing.ts';
import { type Snapshot, textOfSnapshot } from '../../rosters/members/snapshot.ts';
import { openView } from '../../rosters/members/view.ts';
import { finderOfRequest } from '../../rosters/people/finder.ts';
import { keptIn, relativesOfSnapshot } from '../../rosters/people/follow.ts';
import type { Lookup } from '../../rosters/reading/lookup.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import { type Attempt, type MadeVersion, replaceRow, resultOfVersion } from '../../rosters/versions/attempt.ts';
import { tryCommit } from '../../rosters/versions/commit.ts';
import type { Session } from '../../rosters/versions/outbox.ts';
import { readVersion } from '../../rosters/versions/versions.ts';
import { beginAttempt, refuseIfOvertaken, versionConflict } from '../edit.ts';
import type { RevertEdit } from '../request.ts';
import { type History, planToVersion, planWithoutDay, type RevertPlan } from './plan.ts';

/** A revert that has been committed or, in a dry run, would be. */
export interface Committed {
  filing: Filing;
  /** The filings before it. */
  earlier: Filing[];
  /** Absent if only an earlier day has changed. */
  made?: MadeVersion;
  /** Set if that version is the Group's deletion. */
  deletesGroup?: boolean;
}

/** Changes the members and the calendar, in one write. With no session it is a dry run. */
export async function commitRevert(platform: Platform, edit: RevertEdit, session?: Session): Promise<Committed> {
  const { table } = platform;
  const { group: id, revert } = edit;
  for (;;) {
    const begun = await beginAttempt(platform, edit);
    const { row } = begun;
    if (!row) throw new Error(`${groupKey(id)} has no row.`);
    const current = row.data;
    const filings = await readFilings(table, id, current);
    const own = filings.find((filing) => filing.edit === edit.id);
    if (own) return committedBefore(platform, id, own, filings);
    refuseIfOvertaken(edit, begun, edit.after);
    if (edit.pinned && current.version !== edit.accepted) throw versionConflict(id, current.version);

    const history: History = { table, id, current, filings };
    const plan = 'to' in revert ? await planToVersion(history, revert.to) : await planWithoutDay(history, revert.day);
    if (plan.deletesGroup && !revert.mayDeleteGroup) throw mayNotDelete(id);
    const writer = { order: current.order, stamp: false, dryRun: !session };
    const attempt: Attempt = { id, row, writer, session, edit: edit.id, roster: undefined, lookup: {} };
    const committed = await tryPlan(platform, attempt, history, plan);
    if (committed) return committed;
  }
}

function mayNotDelete(id: string): RequestError {
  const message = `This would leave ${groupKey(id)} with no file, and so delete it. The token lacks the scope system/Group.d.`;
  return new RequestError(403, 'forbidden', message);
}

async function committedBefore({ table }: Platform, id: string, filing: Filing, filings: Filing[]): Promise<Committed> {
  const earlier = filings.filter(({ number }) => number < filing.number);
  const version = filing.madeVersion ? await readVersion(table, id, filing.version) : undefined;
  return { filing, earlier, made: version && resultOfVersion(id, version).made, deletesGroup: version?.deleted };
}

/** Undefined when the Group's row must be read again. */
async function tryPlan(
  platform: Platform,
  attempt: Attempt,
  { id, current, filings: earlier }: History,
  { undoing, restored, deletesGroup }: RevertPlan,
): Promise<Committed | undefined> {
  const { session, edit } = attempt;
  const { version, order } = current;
  const filing: Filing = { ...undoing, number: nextFilingNumber(current), version, order, edit };
  if (restored || deletesGroup) {
    const read = restored && (await readAsItWas(platform, restored.snapshot));
    const dating = { asOf: restored?.asOf, naming: restored?.naming };
    const result = await tryCommit(platform, { ...attempt, ...read, ...dating, undoing });
    if (!result) return undefined;
    return { filing: { ...filing, version: version + 1, madeVersion: true }, earlier, made: result.made, deletesGroup };
  }
  if (!session) return { filing, earlier };
  await copyFiling(platform.table, id, current);
  session.checkLease();
  const isWritten = await replaceRow(platform, attempt, { ...current, filing });
  return isWritten ? { filing, earlier } : undefined;
}

/** Each entry goes on meaning whom it meant, since the wrong file may have given its identifier to someone else. */
async function readAsItWas(platform: Platform, snapshot: Snapshot): Promise<Pick<Attempt, 'roster' | 'lookup'>> {
  const kept = await keptIn(await openView(platform, snapshot));
  const lookup: Lookup = {
    finder: finderOfRequest(platform, snapshot.namespace),
    bases: snapshot.people?.bases,
    kept,
    onlyKept: true,
    claimsToCheck: kept.doubted,
    relativesBefore: () => relativesOfSnapshot(platform, snapshot),
  };
  const roster = await readRoster(textOfSnapshot(platform, snapshot), lookup);
  // Nobody has been looked for, so as many are unresolved as were.
  roster.tally.unresolved = snapshot.people?.unresolved ?? roster.tally.unresolved;
  return { roster, lookup };
}
