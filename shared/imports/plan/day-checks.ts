import { errorFinding, type Finding, warningFinding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { JobContext } from '../../jobs/job.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { latestDay } from '../../rosters/versions/versions.ts';
import { farAheadError } from '../inputs/file-day.ts';
import { type DatedLine, type GroupLines, lacksDay } from './group-lines.ts';

/** What can be said of a Group's days only once its row has been read. */

export interface LineFinding {
  line: DatedLine;
  finding: Finding;
}

export function dayFindings(context: JobContext, group: GroupLines): LineFinding[] {
  const findings: LineFinding[] = [];
  for (const line of group.lines) {
    const finding =
      line.asOf === undefined ? undatedFinding(context, group, line) : aheadFinding(context, group.id, line.asOf);
    if (finding) findings.push({ line, finding });
  }
  return findings;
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
