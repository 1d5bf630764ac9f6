import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { Table } from '../../platform/ports.ts';
import {
  type CalendarDay,
  calendarOf,
  holderOn,
  readSnapshot,
  standingFilings,
} from '../../rosters/calendar/calendar.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { type Filing, standingVersions } from '../../rosters/calendar/filing.ts';
import { changesLaidOver } from '../../rosters/calendar/laid-over.ts';
import type { Snapshot } from '../../rosters/members/snapshot.ts';
import type { Undoing } from '../../rosters/versions/attempt.ts';
import { type CurrentGroup, latestDay, type Naming, readVersion } from '../../rosters/versions/versions.ts';

/** A roster as a revert finds it. */
export interface History {
  table: Table;
  id: string;
  current: CurrentGroup;
  filings: Filing[];
}

/** What is to become the current version. */
export interface Restored {
  snapshot: Snapshot;
  /** Absent if the roster is to be undated. */
  asOf?: Day;
  naming?: Naming;
}

export interface RevertPlan {
  undoing: Undoing;
  /** Absent if only an earlier day changes, or if no file is left. */
  restored?: Restored;
  /** Set if no file is left, and the Group is not deleted yet. */
  deletesGroup?: boolean;
}

function refusal(message: string): RequestError {
  return new RequestError(422, 'business-rule', `${message} Nothing was changed.`);
}

function numbersOf(filings: Filing[]): Set<number> {
  return new Set(filings.map(({ number }) => number));
}

/** The versions that these filings give as their days' snapshots. */
function versionsOf(filings: Filing[]): Set<number> {
  return new Set(filings.filter(({ snapshot }) => !snapshot).map(({ version }) => version));
}

/** Back to how the roster was when version `to` was last current. */
export async function planToVersion(history: History, to: number): Promise<RevertPlan> {
  if (to === 0) return planToNothing(history);
  const { table, id, current, filings } = history;
  const key = groupKey(id);
  const target = await readVersion(table, id, to);
  if (!target) throw refusal(`${key} has no version ${to}. Its versions are 1 to ${current.version}.`);
  if (target.deleted) throw refusal(`Version ${to} of ${key} is its deletion. Give a version that has members.`);
  if (to === current.version) {
    throw refusal(`${key} is at version ${to} already. To take back a file that made no version, give its day.`);
  }

  const asOf = latestDay(target);
  const upToThen = filings.filter(({ version }) => version <= to);
  const since = filings.filter(({ version }) => version > to);
  const wanted = numbersOf(standingFilings(upToThen));
  const wantedVersions = standingVersions(upToThen, to);
  // What has been done since for earlier days stays: backfills, and files that were taken back by their day.
  const isEarlier = (day: Day | undefined): boolean => day !== undefined && asOf !== undefined && day < asOf;
  // But a job that is undone takes its own backfills with it.
  const undoneJobs = new Set(since.filter(({ snapshot, edit }) => !snapshot && !edit).map(({ order }) => order));
  for (const { number, order, day, snapshot, out = [], revert } of since) {
    if (snapshot && isEarlier(day) && !undoneJobs.has(order)) wanted.add(number);
    if (!revert || !isEarlier(revert.day)) continue;
    for (const takenOut of out) wanted.delete(takenOut);
    for (const version of revert.versionsOut) wantedVersions.delete(version);
  }

  const standing = numbersOf(standingFilings(filings));
  const versions = standingVersions(filings, current.version);
  const following = await readVersion(table, id, to + 1);
  return {
    undoing: {
      out: [...standing.difference(wanted)],
      back: [...wanted.difference(standing)],
      revert: {
        to,
        versionsOut: [...versions.difference(wantedVersions)],
        versionsBack: [...wantedVersions.difference(versions)],
      },
    },
    restored: { snapshot: target, asOf, naming: following?.namingBefore },
  };
}

/** Back to before the first file. */
function planToNothing({ current, filings }: History): RevertPlan {
  const out = [...numbersOf(standingFilings(filings))];
  const versionsOut = [...standingVersions(filings, current.version)];
  return { undoing: { out, revert: { to: 0, versionsOut, versionsBack: [] } }, deletesGroup: !current.deleted };
}

/** As if the file that has this day had not come. */
export async function planWithoutDay(history: History, day: Day): Promise<RevertPlan> {
  const { table, id, current, filings } = history;
  const taken = await filingsOfFile(history, day);
  const [first] = taken;
  if (!first) throw refusal(noSuchDay(history, day));

  refuseIfBuiltOn(history, first);
  const out = numbersOf(taken);
  const remaining = standingFilings(filings).filter(({ number }) => !out.has(number));
  // A version stands while another day has it, and so does one from before the roster was dated.
  const dated = versionsOf(filings.filter((filing) => filing.madeVersion && filing.day !== undefined));
  const versionsOut = [...versionsOf(taken).intersection(dated).difference(versionsOf(remaining))];
  const undoing: Undoing = { out: [...out], revert: { day, versionsOut, versionsBack: [] } };
  if (day !== latestDay(current)) return { undoing };

  const holder = calendarOf(remaining).at(-1);
  if (!holder) {
    const snapshot = await lastUndated(history, versionsOut);
    return snapshot ? { undoing, restored: { snapshot } } : { undoing, deletesGroup: true };
  }
  // While another file of the same job stands, so does that job's `--as-of name`.
  const isWholeJob = !remaining.some(({ order, edit }) => order === first.order && !edit);
  const madeByJob = first.madeVersion && isWholeJob ? await readVersion(table, id, first.version) : undefined;
  const naming = madeByJob ? madeByJob.namingBefore : { givesDays: current.naming?.givesDays };
  return { undoing, restored: { snapshot: await readSnapshot(table, id, holder), asOf: holder.day, naming } };
}

/** The versions that later changes made hold all that this file did, and would go on holding it. */
function refuseIfBuiltOn({ id, filings }: History, { day, version, madeVersion }: CalendarDay): void {
  const laidOver = madeVersion && changesLaidOver(filings, day);
  if (!laidOver) return;
  throw refusal(
    `Later changes were laid over the file for ${day}, so taking back only that day would undo nothing in theirs. Run "rosterline revert ${groupKey(id)} --to ${version - 1}", and then import the files for ${laidOver.days.join(', ')} again, in that order.`,
  );
}

/** In order: each time that the day's last file came, back to one that differs, and the edits that were made to it. */
async function filingsOfFile({ table, id, filings }: History, day: Day): Promise<CalendarDay[]> {
  const ofDay = standingFilings(filings).filter((filing) => filing.day === day);
  const taken: CalendarDay[] = [];
  let file: Snapshot | undefined;
  for (const filing of ofDay.reverse()) {
    const snapshot = await readSnapshot(table, id, filing);
    if (file && snapshot.fingerprint !== file.fingerprint) break;
    if (!filing.edit) file = snapshot;
    taken.unshift(filing);
  }
  return taken;
}

function noSuchDay({ id, filings }: History, day: Day): string {
  const holder = holderOn(calendarOf(filings), day);
  if (!holder) return `${groupKey(id)} has no days. Give the version to go back to.`;
  return `${groupKey(id)} has no file for ${day}. The one that holds on that day is for ${holder.day}.`;
}

/** The version from before the roster was dated, for when its only day is taken back. */
async function lastUndated(
  { table, id, current, filings }: History,
  versionsOut: number[],
): Promise<Snapshot | undefined> {
  const remaining = standingVersions(filings, current.version).difference(new Set(versionsOut));
  for (const number of [...remaining].sort((a, b) => b - a)) {
    const version = await readVersion(table, id, number);
    if (version?.isRevert) continue;
    if (version?.blob && version.asOf === undefined) return version;
    break;
  }
  return undefined;
}
