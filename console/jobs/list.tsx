import type { VNode } from 'preact';
import { askJson, nextPath, type Page } from '../api/client.ts';
import type { JobView } from '../api/shapes.ts';
import { capital, moment, plural } from '../parts/format.ts';
import { type Columns, PagedGrid } from '../parts/grid.tsx';
import { useLines, useRefresh } from '../parts/loading.ts';
import { hrefOf } from '../parts/route.ts';
import { Badge, Empty, Heading, ProgressBar } from '../parts/states.tsx';

const JOBS_AT_ONCE = 25;
const BUSY_REFRESH_MS = 1000;
const IDLE_REFRESH_MS = 5000;

export function titleOf({ kind, file, files = 1 }: JobView): string {
  if (!file) return capital(kind);
  return files > 1 ? `${file} and ${plural(files - 1, 'more file')}` : file;
}

export function kindOf({ kind, dryRun, client }: JobView): string {
  const name = dryRun ? 'Preview' : capital(kind);
  return client ? `${name} by ${client}` : name;
}

export const statusOf = ({ status, resumable }: JobView): string => (resumable ? 'stopped' : status);

function durationOf({ admitted, ended }: JobView): string {
  if (!ended) return '';
  const seconds = (Date.parse(ended) - Date.parse(admitted)) / 1000;
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  if (seconds < 90) return `${seconds.toFixed(0)} s`;
  return `${Math.round(seconds / 60)} min`;
}

const COLUMNS: Columns<JobView> = {
  Job: (job) => (
    <>
      <a href={hrefOf(`jobs/${job.job}`)}>{titleOf(job)}</a>
      <small>{kindOf(job)}</small>
    </>
  ),
  Status: (job) =>
    job.progress ? (
      <ProgressBar {...job.progress} />
    ) : (
      <>
        <Badge kind={statusOf(job)} />
        {job.error && <small class="clipped">{job.error}</small>}
      </>
    ),
  Started: ({ admitted }) => moment(admitted),
  Took: durationOf,
};

async function readJobs(path: string, signal: AbortSignal): Promise<Page<JobView>> {
  const { jobs, next } = await askJson<{ jobs: JobView[]; next?: string }>(path, { signal });
  return { lines: jobs, next: nextPath(path, next) };
}

export function JobList(): VNode {
  const jobs = useLines(`$jobs?_count=${JOBS_AT_ONCE}`, JOBS_AT_ONCE, readJobs);
  const isAnyRunning = jobs.value?.lines.some(({ progress }) => progress);
  useRefresh(jobs, isAnyRunning ? BUSY_REFRESH_MS : IDLE_REFRESH_MS);
  const empty = (
    <Empty title="There are no jobs yet">
      <a class="button primary" href={hrefOf('import')}>
        Import a file
      </a>
    </Empty>
  );
  return (
    <>
      <Heading title="Jobs" />
      <section class="card">
        <PagedGrid label="Jobs" of={jobs} columns={COLUMNS} empty={empty} />
      </section>
    </>
  );
}
