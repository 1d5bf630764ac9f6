import { type Finding, warningFinding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { isResumable, type Job, type JobContext, JobFailure } from '../../jobs/job.ts';
import { latestJobs, unsettledJobs } from '../../jobs/ledger.ts';
import { namesGroup } from '../../jobs/turns/footprint.ts';
import { NotItsTurn } from '../../jobs/turns/wait.ts';
import { canonical } from '../../json/canonical.ts';
import { printable } from '../../json/value.ts';
import type { CurrentGroup } from '../../rosters/versions/versions.ts';
import { storedId } from '../namespace/ids.ts';

/** So many jobs are looked through for one that has failed. */
const JOBS_LOOKED_BACK = 200;
/** Unlike "today" and "name". */
const DAY_OR_MONTH = /^\d{4}-/;

function isImportOf({ kind, options, footprint, storeless }: Job, roster: string): boolean {
  if (kind !== 'import' || options.dryRun || storeless) return false;
  if (options.roster !== undefined && storedId(options.namespace, options.roster) === roster) return true;
  return footprint !== undefined && namesGroup(footprint, groupKey(roster));
}

function nameOf({ id, file }: Job): string {
  return file === undefined ? `job ${id}` : `job ${id} (${printable(file)})`;
}

/** The roster's earlier imports that have stopped, and can be resumed. */
async function stoppedJobs({ platform, job }: JobContext, roster: string): Promise<Job[]> {
  const stopped: Job[] = [];
  for await (const { order, job: other } of unsettledJobs(platform.table)) {
    if (order >= job.order) break;
    if (!other || !isImportOf(other, roster) || other.earlierError !== undefined) continue;
    const wasResumed = other.status === 'running' && other.options.roster === job.options.roster;
    if (wasResumed && job.changesTo !== undefined && job.phase === 'people') throw new NotItsTurn();
    if (isResumable(other, platform.now())) stopped.push(other);
  }
  return stopped;
}

/** Changes build on the files before them, so they cannot go ahead of one as a full file does. */
export async function refuseAfterStopped(context: JobContext, roster: string, current?: CurrentGroup): Promise<void> {
  const all = await stoppedJobs(context, roster);
  // One that a later file has replaced is no longer built on.
  const stopped = all.find(({ order }) => order >= (current?.order ?? 0));
  if (!stopped) return;
  throw new JobFailure(
    `An earlier import of ${groupKey(roster)} has stopped, and changes must not go ahead of it: ${nameOf(stopped)}. Run "rosterline resume ${stopped.id}", or give it up with "rosterline cancel ${stopped.id}". Then import this file again.`,
  );
}

/** For a full file. */
export async function overtakenWarnings(context: JobContext, roster: string): Promise<Finding[]> {
  const stopped = await stoppedJobs(context, roster);
  return stopped
    .filter(({ changesTo, options }) => changesTo !== undefined || options.contents === 'changes')
    .map((other) => {
      const detail = `That is ${nameOf(other)}. Its changes may now be too old to apply. If this file has them, run "rosterline cancel ${other.id}".`;
      return warningFinding(
        'change-order',
        undefined,
        'The file went ahead of a file of changes that has stopped',
        detail,
      );
    });
}

/** Senders use one name for every day's file, so it also takes the same day, or an answer to what the failed job asked. */
function isAnotherTry(job: Job, failed: Job): boolean {
  if (job.file !== failed.file) return false;
  const { asOf, mayMeetGuard: _guard, ...flags } = job.options;
  const { asOf: earlierAsOf, mayMeetGuard: _earlierGuard, ...earlierFlags } = failed.options;
  const question = failed.error ?? '';
  if (asOf !== earlierAsOf) return question.includes(earlierAsOf === undefined ? '--as-of' : `--as-of ${asOf}`);
  if (asOf !== undefined && DAY_OR_MONTH.test(asOf)) return true;
  return question.includes(' --') && canonical(flags) !== canonical(earlierFlags);
}

/** Warns of the roster's imports that have failed since its last file was stored, unless this job tries one again. */
export async function holeWarnings(
  { platform, job }: JobContext,
  roster: string,
  current: CurrentGroup | undefined,
): Promise<Finding[]> {
  const { jobs } = await latestJobs(platform.table, undefined, job.order, JOBS_LOOKED_BACK);
  const failed = jobs.filter((other) => {
    if (other.order <= (current?.order ?? 0) || !isImportOf(other, roster)) return false;
    const hasFailed = other.status === 'failed' || other.status === 'cancelled';
    return hasFailed && !isAnotherTry(job, other) && other.options.contents !== 'full';
  });
  const [last] = failed;
  if (!last) return [];
  const detail = `Since the last file of ${groupKey(roster)} was stored, ${nameOf(last)} has ${last.status === 'failed' ? 'failed' : 'been cancelled'}. Unless this file takes its place, the roster lacks what it said, until the next full file.`;
  return [warningFinding('change-order', undefined, 'An earlier file of the roster was not applied', detail)];
}
