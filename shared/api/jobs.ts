import { operationOutcome, RequestError } from '../fhir/operation-outcome.ts';
import { type Report, readReport } from '../imports/reports/report.ts';
import { cancelJob } from '../jobs/cancel.ts';
import { isResumable, type Job, type JobKind, type JobStatus, RESUME_DAYS } from '../jobs/job.ts';
import { latestJobs } from '../jobs/ledger.ts';
import { type ChosenOptions, sendersPart } from '../jobs/options.ts';
import { type Progress, readProgress } from '../jobs/progress.ts';
import { resumeJob } from '../jobs/resume.ts';
import { findJob } from './http/async.ts';
import { cursorFormat } from './http/cursor.ts';
import { type Call, type Handler, jsonResponse, PLAIN_JSON } from './http/http.ts';
import { openPager, PAGING } from './http/pager.ts';
import { queryOf } from './http/query.ts';

/** A job as `$jobs` and the command line show it. */
export interface JobView {
  job: string;
  kind: JobKind;
  status: JobStatus;
  client?: string;
  /** Of an import: its first input, how many it has, and whether it stores nothing. */
  file?: string;
  files?: number;
  dryRun?: true;
  admitted: string;
  ended?: string;
  error?: string;
  resumable?: true;
  progress?: Progress;
  /** Of an import that has ended, when that one job is asked for. */
  report?: Report;
  /** Likewise: what `$import` would take to run it again. */
  options?: Partial<ChosenOptions>;
}

async function viewOf({ platform }: Call, job: Job): Promise<JobView> {
  const { id, kind, status, owner, error } = job;
  const inputs = { file: job.file, files: job.inputs, dryRun: job.options.dryRun || undefined };
  const view = { job: id, kind, status, client: owner, ...inputs, admitted: new Date(job.admitted).toISOString() };
  if (status === 'running') return { ...view, progress: await readProgress(platform, job) };
  return {
    ...view,
    ended: new Date(job.updated).toISOString(),
    error,
    resumable: isResumable(job, platform.now()) || undefined,
  };
}

/** The page has the jobs that were admitted before the one with this order. */
const JOB_CURSOR = cursorFormat<{ before: number }>({ fields: ['before'] });

export const jobList: Handler = async (call) => {
  queryOf(call, PAGING);
  const pager = openPager(call, { defaultSize: 50 });
  const before = pager.cursor(JOB_CURSOR)?.before;
  const { jobs, last } = await latestJobs(call.platform.table, call.principal.client, before, pager.size);
  const views = await Promise.all(jobs.map((job) => viewOf(call, job)));
  const next = last ? pager.nextLink(JOB_CURSOR.write({ before: last })) : undefined;
  return jsonResponse(200, { jobs: views, next }, PLAIN_JSON);
};

export const jobRead: Handler = async (call, id) => {
  const job = await findJob(call, id);
  const hasReport = job.kind === 'import' && job.status !== 'running';
  const report = hasReport ? await readReport(call.platform.blobs, job) : undefined;
  const sourceBase = job.options.sourceBase?.filter((base) => !call.settings.ownBases.includes(base));
  const options = report ? sendersPart({ ...job.options, sourceBase }) : undefined;
  return jsonResponse(200, { ...(await viewOf(call, job)), report, options }, PLAIN_JSON);
};

/** Cancels a job that is running. For an edit or an export that has ended, it lets the result go. */
export function jobCancel(kind?: JobKind): Handler {
  return async (call, id) => {
    const job = await findJob(call, id, kind);
    if (kind && job.dismissed) throw new RequestError(404, 'not-found', `Job ${id} has been deleted already.`);
    await cancelJob(call.platform, id);
    const text = job.status === 'running' ? `Job ${id} is being cancelled.` : `Job ${id} had ended already.`;
    return jsonResponse(202, operationOutcome('information', 'informational', text));
  };
}

export const jobResume: Handler = async (call, id) => {
  await findJob(call, id);
  if (await resumeJob(call.platform, id))
    return jsonResponse(202, operationOutcome('information', 'informational', `Job ${id} is running.`));
  throw new RequestError(
    409,
    'conflict',
    `Only a job whose retries ran out can be resumed, and only for ${RESUME_DAYS} days.`,
  );
};
