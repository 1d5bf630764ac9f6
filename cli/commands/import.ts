import { rmSync } from 'node:fs';
import { mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import type { ImportRequest } from '../../shared/imports/admit.ts';
import type { Report } from '../../shared/imports/report.ts';
import { JobFailure } from '../../shared/jobs/job.ts';
import { type ChosenOptions, DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { embeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { openBackend } from '../backend.ts';
import { addJobFlags, givenJobOptions } from '../flags.ts';
import { interrupted } from '../http-server.ts';
import { localInputs } from '../local-inputs.ts';
import { EXIT, exitCodeOf, type GlobalFlags, jsonLine, print, stderrLog } from '../output.ts';
import { progressBar } from '../progress-bar.ts';
import { awaitJob, uploadAndImport } from '../remote-job.ts';
import { reportText } from '../report-text.ts';
import { runJob } from '../run-job.ts';
import { addStoreFlags, type StoreFlags, storeSettings } from '../store-flags.ts';

type Flags = GlobalFlags & Partial<ChosenOptions> & StoreFlags;

export function addImport(program: Command): void {
  jobCommand(program, 'import', 'import files, folders or an export manifest as one job', async (flags, request) => {
    const { job, report } = await runWithProgress(flags, flags.data, request);
    await finish(flags, report, join(flags.data, job.folder));
  });
}

export function addValidate(program: Command): void {
  jobCommand(program, 'validate', 'check as import does, with no store', async (flags, request) => {
    await using folder = await mkdtempDisposable(join(tmpdir(), 'rosterline-'));
    // It holds copies of the data, so it must not outlive the command.
    void interrupted().then(() => {
      rmSync(folder.path, { recursive: true, force: true, maxRetries: 5 });
      process.exit(EXIT.failed);
    });
    const options = { ...request.options, dryRun: true };
    await finish(flags, (await runWithProgress(flags, folder.path, { ...request, options, storeless: true })).report);
  });
}

function jobCommand(
  program: Command,
  name: string,
  description: string,
  run: (flags: Flags, request: ImportRequest) => Promise<void>,
): void {
  const command = addStoreFlags(addJobFlags(program.command(name).description(description).argument('<paths...>')));
  command.action(async (paths: string[]) => {
    const flags = command.optsWithGlobals<Flags>();
    if (flags.server) return finish(flags, await runOnServer(flags, paths, name === 'validate'));
    const request: ImportRequest = { inputs: [], options: { ...DEFAULT_OPTIONS, ...givenJobOptions(flags) } };
    try {
      request.inputs = await localInputs(paths);
    } catch (error) {
      if (!(error instanceof JobFailure)) throw error;
      request.error = error.message;
    }
    return run(flags, request);
  });
}

async function runWithProgress(flags: Flags, folder: string, request: ImportRequest): ReturnType<typeof runJob> {
  using platform = embeddedPlatform(folder, stderrLog(false));
  const options = { ...request.options, ...(await storeSettings(platform, flags, !request.options.dryRun)) };
  using bar = flags.json ? undefined : progressBar();
  return await runJob(platform, { ...request, options }, bar?.show);
}

async function runOnServer(flags: Flags, paths: string[], dryRun: boolean): Promise<Report> {
  if (flags.fhirVersion ?? flags.package) throw new Error('--fhir-version and --package are for the server to set.');
  await using backend = await openBackend(flags);
  using bar = flags.json ? undefined : progressBar();
  const options = { ...givenJobOptions(flags), ...(dryRun && { dryRun }) };
  const id = await uploadAndImport(backend, await localInputs(paths), options, bar?.show);
  const { report } = await awaitJob(backend, id, bar?.show);
  if (!report) throw new Error(`The server has no report of job ${id}.`);
  return report;
}

async function finish({ json }: Flags, report: Report, outcomesFolder?: string): Promise<void> {
  await print(json ? jsonLine(report) : reportText(report, outcomesFolder));
  process.exitCode = exitCodeOf(report);
}
