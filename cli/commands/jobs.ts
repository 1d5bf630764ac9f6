import type { Command } from 'commander';
import type { JobView } from '../../shared/api/jobs.ts';
import { ask, askJson, segment } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { awaitJob } from '../backend/remote-job.ts';
import { wholeNumber } from '../options/flags.ts';
import { exitCodeOf, type GlobalFlags, jsonLine, print, textLine } from '../text/output.ts';
import { reportText } from '../text/report.ts';

export function addJobs(program: Command): void {
  const command = program
    .command('jobs')
    .description('list the latest jobs, or show one')
    .argument('[id]')
    .option('--count <n>', 'how many to list', wholeNumber(1000), 50)
    .action(async (id?: string) => {
      const flags = command.optsWithGlobals<GlobalFlags & { count: number }>();
      await using backend = await openBackend(flags);
      if (id !== undefined) return showJob(flags, await askJson(backend, `$jobs/${segment(id)}`));
      const { jobs } = await askJson<{ jobs: JobView[] }>(backend, `$jobs?_count=${flags.count}`);
      if (flags.json) return print(jsonLine(jobs));
      if (jobs.length === 0) return print('There are no jobs.\n');
      return print(jobs.map(jobLine).join(''));
    });
}

export function addCancel(program: Command): void {
  program
    .command('cancel')
    .description('stop a job, and show what it had written')
    .argument('<id>')
    .action(async (given: string) => {
      const flags = program.opts<GlobalFlags>();
      const id = segment(given);
      await using backend = await openBackend(flags, { works: true });
      const { status, resumable } = await askJson<JobView>(backend, `$jobs/${id}`);
      if (status !== 'running' && !resumable) throw new Error(`Job ${id} is ${status} already.`);
      await ask(backend, `$jobs/${id}`, { method: 'DELETE' });
      await showJob(flags, await awaitJob(backend, id));
    });
}

export function addResume(program: Command): void {
  program
    .command('resume')
    .description('take up a job whose retries ran out, and wait for it')
    .argument('<id>')
    .action(async (given: string) => {
      const flags = program.opts<GlobalFlags>();
      const id = segment(given);
      await using backend = await openBackend(flags, { works: true });
      await ask(backend, `$jobs/${id}/resume`, { method: 'POST' });
      const view = await awaitJob(backend, id);
      await showJob(flags, view);
      process.exitCode = exitCodeOf(view.report ?? view);
    });
}

function showJob({ json }: GlobalFlags, view: JobView): Promise<void> {
  if (json) return print(jsonLine(view.report ?? view));
  const report = view.report ? reportText(view.report) : '';
  return print(jobLine(view) + report);
}

function jobLine({ job, kind, status, admitted, client, progress, error }: JobView): string {
  const state = progress ? `${progress.doing}, ${Math.floor(progress.fraction * 100)}%` : status;
  const cells = [job, admitted, kind.padEnd(6), state, client && `by ${client}`, error];
  return textLine(cells.filter(Boolean).join('  '));
}
