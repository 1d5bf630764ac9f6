import { createHash } from 'node:crypto';
import { warningFinding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { type JobContext, JobFailure } from '../../jobs/job.ts';
import { canonical } from '../../json/canonical.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { type CurrentGroup, latestDay } from '../../rosters/versions/versions.ts';
import type { Attribution } from '../attributions/attribution.ts';
import type { RosterPart } from '../attributions/roster.ts';
import { compareDays } from '../inputs/file-day.ts';
import { dayFor } from '../plan/group-lines.ts';
import type { Notice } from '../unpack/notices.ts';
import { standingChanges } from './applied.ts';
import type { ChangeFile } from './change-file.ts';

/** A job's changes are in memory together, and twice as many take over 1 GiB. */
const MAX_CHANGES = 100_000;
/** 128 bits, in base64. */
const DIGEST_LENGTH = 22;

/** A file of changes before its people are found. */
export interface ReadFile extends Pick<ChangeFile, 'name' | 'asOf' | 'source' | 'digest'> {
  part: RosterPart;
  attributions: Attribution[];
}

/** In the order of their days, and then of the job. */
export async function readFiles(parts: RosterPart[], current: CurrentGroup | undefined): Promise<ReadFile[]> {
  refuseMixed(parts);
  const files: ReadFile[] = [];
  let count = 0;
  for (const part of parts) {
    const { name, day } = part.label;
    const attributions: Attribution[] = [];
    const digest = createHash('sha256');
    for await (const some of part.read()) {
      count += some.length;
      if (count > MAX_CHANGES) {
        throw new JobFailure(
          `With ${name}, the job has more than ${MAX_CHANGES} changes. If it is the whole roster, give --contents full. Otherwise import its changes in smaller files, one by one.`,
        );
      }
      for (const attribution of some) {
        attributions.push(attribution);
        digest.update(canonical({ ...attribution, line: undefined, offset: undefined }));
      }
    }
    const dayOfFile = dayFor(day, current?.naming);
    files.push({ name, ...dayOfFile, digest: digest.digest('base64').slice(0, DIGEST_LENGTH), part, attributions });
  }
  files.sort((a, b) => compareDays(a.asOf, b.asOf) || a.part.label.input - b.part.label.input);
  const [first] = files;
  const last = files.at(-1);
  if (first && first.asOf === undefined && last?.asOf !== undefined) {
    throw new JobFailure(`${last.name} says which day it is for, and ${first.name} does not. Import them one by one.`);
  }
  return files;
}

function refuseMixed(parts: RosterPart[]): void {
  const changes = parts.find(({ source }) => source.contents === 'changes');
  const full = parts.find(({ source }) => source.contents !== 'changes');
  if (changes && full) {
    throw new JobFailure(
      `${full.label.name} is the whole roster, and ${changes.label.name} has only changes. Import them one by one, the older first.`,
    );
  }
  const other = parts.find(({ source }) => source.idSystem !== changes?.source.idSystem);
  if (changes && other) {
    throw new JobFailure(
      `${changes.label.name} and ${other.label.name} have different id systems. Import them one by one.`,
    );
  }
}

/** The digest and the day of changes that the roster has. */
interface Had {
  digest: string;
  day: Day | undefined;
}

/** Leaves out each file that has come before, and says so. */
export async function withoutRepeats(
  { platform, job }: JobContext,
  roster: string,
  current: CurrentGroup | undefined,
  all: ReadFile[],
): Promise<{ files: ReadFile[]; notices: Notice[] }> {
  if (job.options.applyAgain) return { files: all, notices: [] };
  const filings = await standingChanges(platform.table, roster, current);
  const had: Had[] = filings.flatMap(({ changes = [], day }) => changes.map((digest) => ({ digest, day })));
  const latest = latestDay(current);
  const files: ReadFile[] = [];
  const notices: Notice[] = [];
  for (const file of all) {
    // A day with no changes is like any other such day.
    const same = file.attributions.length > 0 ? had.filter(({ digest }) => digest === file.digest) : [];
    // "today" is when the file came, which says nothing of when it was made.
    const hasOwnDay = file.asOf !== undefined && job.options.asOf !== 'today';
    // A file that came late has been applied under a later day than its own.
    const repeated = same.find(({ day }) => !hasOwnDay || day === undefined || compareDays(day, file.asOf) >= 0);
    const isTooOld = latest !== undefined && compareDays(file.asOf, latest) < 0;
    const last = same.at(-1);
    if (repeated) notices.push(repeatNotice(roster, file, repeated));
    else if (last && !isTooOld) notices.push(sameRowsNotice(file, last));
    const isEmptyRepeat = had.some(({ digest, day }) => digest === file.digest && day === file.asOf);
    if (isEmptyRepeat && !repeated) notices.push(repeatNotice(roster, file, { digest: file.digest, day: file.asOf }));
    if (repeated || isEmptyRepeat) continue;
    files.push(file);
    had.push({ digest: file.digest, day: file.asOf });
  }
  return { files, notices };
}

function repeatNotice(roster: string, file: ReadFile, { day }: Had): Notice {
  const when = day === undefined ? '' : `, as of ${day}`;
  const detail = `${groupKey(roster)} has had the same changes${when}. To apply them once more, give --apply-again`;
  return noticeOf(file, 'The file has come before, and changes nothing', detail);
}

function sameRowsNotice(file: ReadFile, { day }: Had): Notice {
  const detail = `That was for ${day}. This one is for ${file.asOf}, so they are applied again. If it is only that file sent twice, revert its day.`;
  return noticeOf(file, 'The file has the same changes as an earlier one', detail);
}

function noticeOf({ name, part }: ReadFile, problem: string, detail: string): Notice {
  const finding = warningFinding('change-repeat', undefined, problem, detail);
  return { file: name, line: part.source.groupLine, offset: 0, finding };
}
