import type { VNode } from 'preact';
import { ask } from '../api/client.ts';
import { awaitJob, cancelJob } from '../api/imports.ts';
import type { JobView } from '../api/shapes.ts';
import { moment } from '../parts/format.ts';
import { useLoaded } from '../parts/loading.ts';
import { go, hrefOf } from '../parts/route.ts';
import { ActionButton, Await, Badge, Heading, Notice, ProgressBar } from '../parts/states.tsx';
import { kindOf, statusOf, titleOf } from './list.tsx';
import { ReportView } from './report.tsx';

function Outcome({ job, status, error, resumable, dryRun, progress, report }: JobView): VNode {
  if (progress) {
    return (
      <section class="card padded">
        <ProgressBar {...progress} />
      </section>
    );
  }
  return (
    <>
      {error && (
        <Notice tone="bad" title={resumable ? 'The job stopped, and can be resumed' : 'The job failed'}>
          <p>{error}</p>
        </Notice>
      )}
      {status === 'cancelled' && <Notice tone="warn" title="The job was cancelled. What it had written stays." />}
      {status === 'completed' && dryRun && <Notice tone="warn" title="This was a preview, and stored nothing" />}
      {status === 'completed' && !report && <Notice tone="good" title="The job completed" />}
      {report && (
        <ReportView report={report} onAllow={(rules) => go(hrefOf('import', { again: job, allow: rules.join() }))} />
      )}
    </>
  );
}

export function JobDetail({ id }: { id: string }): VNode {
  const loaded = useLoaded<JobView>(id, (signal, show) => awaitJob(id, signal, show));
  const { value: job, reload } = loaded;
  const note = job && (
    <>
      <Badge kind={statusOf(job)} /> {kindOf(job)}, started {moment(job.admitted)}
    </>
  );
  return (
    <>
      <Heading above={<a href={hrefOf('jobs')}>Jobs</a>} title={job ? titleOf(job) : 'Job'} note={note}>
        {job?.resumable && (
          <ActionButton isPrimary does={() => ask(`$jobs/${id}/resume`, { method: 'POST' }).then(reload)}>
            Resume
          </ActionButton>
        )}
        {(job?.progress || job?.resumable) && (
          <ActionButton does={() => cancelJob(id).then(reload)}>Cancel the job</ActionButton>
        )}
        {job?.report && job.status !== 'completed' && !job.resumable && (
          <a class="button" href={hrefOf('import', { again: id })}>
            Try again
          </a>
        )}
      </Heading>
      <Await loaded={loaded}>{(view) => <Outcome {...view} />}</Await>
    </>
  );
}
