import { join } from 'node:path';
import type { Command } from 'commander';
import type { JobRequest } from '../../shared/imports/admit.ts';
import { DEFAULT_OPTIONS, type JobOptions } from '../../shared/imports/options.ts';
import { embeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { addJobFlags, givenJobOptions } from '../flags.ts';
import { localInputs } from '../local-inputs.ts';
import { EXIT, type GlobalFlags, print, stderrLog } from '../output.ts';
import { progressBar } from '../progress-bar.ts';
import { reportText } from '../report-text.ts';
import { runJob } from '../run-job.ts';

type Flags = GlobalFlags & Partial<JobOptions>;

export function addImport(program: Command): void {
  const command = program.command('import').description('import files or folders as one job, and print the report');
  addJobFlags(command)
    .argument('<paths...>')
    .action(async (paths: string[]) => {
      const flags = command.optsWithGlobals<Flags>();
      const request = { inputs: await localInputs(paths), options: { ...DEFAULT_OPTIONS, ...givenJobOptions(flags) } };
      const { job, report } = await runWithProgress(flags, request);
      await print(flags.json ? `${JSON.stringify(report)}\n` : reportText(report, join(flags.data, job.reportFolder)));
      if (report.status !== 'completed') process.exitCode = EXIT.failed;
      else if (report.counts.rejected > 0) process.exitCode = EXIT.rejectedLines;
    });
}

async function runWithProgress({ data, json }: Flags, request: JobRequest): ReturnType<typeof runJob> {
  using platform = embeddedPlatform(data, stderrLog(false));
  using bar = json ? undefined : progressBar();
  return await runJob(platform, request, bar?.show);
}
