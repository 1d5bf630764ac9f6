import { type Calendar, calendarOf } from '../../rosters/calendar/calendar.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import type { Filing } from '../../rosters/calendar/filing.ts';
import type { Revert } from '../request.ts';
import type { Committed } from './commit.ts';
import type { CountsByType } from './progress.ts';

interface Reverted extends Committed {
  hasLostChoices?: boolean;
  deleted?: CountsByType;
}

/** One of the parameters that `$revert` answers with. */
export interface RevertParameter {
  name: string;
  valueInteger?: number;
  valueDate?: Day;
  valueString?: string;
  valueBoolean?: boolean;
  part?: RevertParameter[];
}

/** The JSON of the Parameters that say what a revert has done. */
export function revertParameters(revert: Revert, reverted: Reverted): string {
  const { filing, earlier, made, deleted } = reverted;
  const before = calendarOf(earlier);
  const after = calendarOf([...earlier, filing]);
  const asOf = after.at(-1)?.day;

  const parameter: RevertParameter[] = [integer('version', filing.version)];
  if (revert.dryRun) parameter.push({ name: 'dryRun', valueBoolean: true });
  if (asOf !== undefined) parameter.push(date('asOf', asOf));
  if (reverted.deletesGroup) parameter.push({ name: 'groupDeleted', valueBoolean: true });
  if (made) parameter.push(integer('size', made.size), ...integers(made.people ?? {}));
  for (const version of filing.revert?.versionsOut ?? []) parameter.push(integer('undoneVersion', version));
  for (const day of daysHeldBy(before, filing.out)) parameter.push(date('dayOut', day));
  for (const day of daysOfOtherFiles(before, after)) parameter.push(date('dayBack', day));
  for (const day of daysKept(revert, before, after, filing)) parameter.push(date('dayKept', day));
  if (deleted && Object.keys(deleted).length > 0) parameter.push({ name: 'deleted', part: integers(deleted) });
  for (const valueString of notesOn(revert, reverted)) parameter.push({ name: 'note', valueString });
  return JSON.stringify({ resourceType: 'Parameters', parameter });
}

function integer(name: string, valueInteger: number): RevertParameter {
  return { name, valueInteger };
}

function integers(counts: object): RevertParameter[] {
  return Object.entries(counts).map(([name, count]) => integer(name, count));
}

function date(name: string, valueDate: Day): RevertParameter {
  return { name, valueDate };
}

function daysHeldBy(calendar: Calendar, filingNumbers: number[] = []): Day[] {
  return calendar.filter(({ number }) => filingNumbers.includes(number)).map(({ day }) => day);
}

/** The days that have a file which they did not have before. */
function daysOfOtherFiles(before: Calendar, after: Calendar): Day[] {
  const held = new Set(before.map(({ number }) => number));
  return after.filter(({ number }) => !held.has(number)).map(({ day }) => day);
}

/** The days that one might expect to go too: backfills since the version, or the other days of the file's job. */
function daysKept(revert: Revert, before: Calendar, after: Calendar, { out = [] }: Filing): Day[] {
  if ('to' in revert) return after.filter(({ version }) => version > revert.to).map(({ day }) => day);
  const jobs = new Set(before.filter(({ number }) => out.includes(number)).map(({ order }) => order));
  return after.filter(({ order, edit }) => jobs.has(order) && !edit).map(({ day }) => day);
}

function notesOn({ dryRun, mayDelete }: Revert, reverted: Reverted): string[] {
  const notes: string[] = [];
  if (bringsBackUndone(reverted)) {
    notes.push(
      'This brings back a file that an earlier revert undid, but not the records that were deleted then. Import that file again.',
    );
  }
  if (reverted.hasLostChoices) {
    notes.push(
      'The columns of that version were not kept. The roster has forgotten all its choices but the member column and the ' +
        'id system. Give any flags that the right file needs once more, and those two as well if the wrong file changed them.',
    );
  }
  if (!mayDelete) {
    notes.push("Only an operator's revert deletes the records that the undone files made, so they stay.");
  } else if (dryRun) {
    notes.push(
      'A dry run does not count the records that would be deleted. Their names go with them, so first list the people who ' +
        'joined with the wrong file, if anyone has to be told.',
    );
  }
  notes.push(
    'Records that an undone file overwrote, such as names, stay as it left them. Import the right file again to mend ' +
      'them. If that file is a backfill, it warns of any that it has to leave.',
  );
  return notes;
}

function bringsBackUndone({ filing, earlier }: Committed): boolean {
  if (filing.revert?.versionsBack.length) return true;
  const undone = new Set(earlier.flatMap(({ revert, out = [] }) => (revert ? out : [])));
  return filing.back?.some((number) => undone.has(number)) ?? false;
}
