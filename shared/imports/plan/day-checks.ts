import { errorFinding, type Finding, warningFinding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { JobContext } from '../../jobs/job.ts';
import { type Day, dayOfTime } from '../../rosters/calendar/day.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import { type CurrentGroup, latestDay } from '../../rosters/versions/versions.ts';
import { farAheadError } from '../inputs/file-day.ts';
import { type DatedLine, type GroupLines, lacksDay, toLine } from './group-lines.ts';

/** What can be said of a Group's days only once its row has been read. */

/** A month's file may come in the month after, so its first day can be this long before the import of an older file. */
const USUAL_LAG_MS = 62 * 24 * 60 * 60 * 1000;

export interface LineFinding {
  line: DatedLine;
  finding: Finding;
}

export async function dayFindings(context: JobContext, group: GroupLines): Promise<LineFinding[]> {
  const findings: LineFinding[] = [];
  for (const line of group.lines) {
    const finding =
      line.asOf === undefined ? undatedFinding(context, group, line) : aheadFinding(context, group.id, line.asOf);
    if (finding) findings.push({ line, finding });
  }
  const [newest] = group.lines;
  const finding = newest && (await firstDayFinding(context, group, newest));
  if (finding) findings.push({ line: newest, finding });
  return findings;
}

/** The file that dates a roster becomes its current version, however old it is. */
async function firstDayFinding(
  context: JobContext,
  { id, current }: GroupLines,
  { item, asOf }: DatedLine,
): Promise<Finding | undefined> {
  if (asOf === undefined || !current?.blob || latestDay(current) !== undefined) return undefined;
  // A file of changes is laid over the current version, and does not replace it.
  if (id === context.job.changesTo) return undefined;
  const sign = signOfAge(current, asOf, item.day?.inName);
  const { text } = toLine(context, item);
  if (sign === undefined || !text) return undefined;
  // The latest file has come again, to be given its day.
  const { fingerprint } = await readRoster(text);
  if (fingerprint === current.fingerprint) return undefined;
  const detail =
    `It is for ${asOf}, and ${sign}. ${groupKey(id)} had no days, so this file counts as its newest. If it is older, ` +
    'import the latest file again with its own --as-of. This one then stays in the calendar.';
  return warningFinding(
    'roster-order',
    undefined,
    "A roster's first dated file looks older than its last file",
    detail,
  );
}

function signOfAge({ naming, updated }: CurrentGroup, asOf: Day, inName: Day | undefined): string | undefined {
  const lastDay = naming?.lastDay;
  if (lastDay === undefined) {
    const isLongBefore = asOf < dayOfTime(updated - USUAL_LAG_MS);
    return isLongBefore ? `the version before was stored on ${dayOfTime(updated)}` : undefined;
  }
  // A name may give the day on which its file was sent, so this file's name must look older too.
  const isOlder = asOf < lastDay && (inName ?? asOf) < lastDay;
  return isOlder ? `the name of the last file gave ${lastDay}` : undefined;
}

function undatedFinding(context: JobContext, group: GroupLines, line: DatedLine): Finding | undefined {
  const { id, current } = group;
  // An earlier try of this job has been here.
  if (current?.order === context.job.order) return undefined;
  if (lacksDay(context, group))
    return errorFinding('roster-day', undefined, 'A roster has no day', whyDay(context, group));

  const inName = line.item.day?.inName;
  const lastDay = current?.naming?.lastDay;
  if (inName === undefined || lastDay === undefined || inName >= lastDay) return undefined;
  const detail =
    `Its name gives ${inName}, and that of the last file of ${groupKey(id)} gave ${lastDay}. The roster has no days, so ` +
    'this file counts as its newest. If it is older, import both again with --as-of name.';
  return warningFinding('roster-order', undefined, "A file's name looks older than the last one's", detail);
}

function whyDay({ job }: JobContext, { id, current }: GroupLines): string {
  const key = groupKey(id);
  const advice = `Give --as-of with the day or the month that it speaks for, or upload it to inbox/rosters/${id}/YYYY-MM/.`;
  if (job.options.asOf === 'name' || current?.naming?.givesDays) {
    return `${key} takes its day from the file's name, and no one day or month can be read in that. ${advice}`;
  }
  const latest = latestDay(current);
  if (latest === undefined) return `Another file of this job gives ${key} a day, and this one gives none. ${advice}`;
  return `${key} is dated, and its latest day is ${latest}. Nothing says which day this file is for. ${advice}`;
}

/** Any other day has been checked with its file. A remembered name's is known only here. */
function aheadFinding({ job }: JobContext, id: string, asOf: Day): Finding | undefined {
  const detail = farAheadError(job, `The file of ${groupKey(id)}`, asOf);
  if (detail === undefined) return undefined;
  return errorFinding('roster-day', undefined, "A roster's day is too far ahead", detail);
}
