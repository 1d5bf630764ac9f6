import { createReadStream, existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Command } from 'commander';
import type { JobView } from '../../shared/api/jobs.ts';
import type { ImportRequest } from '../../shared/imports/admit.ts';
import type { Input } from '../../shared/imports/inputs/input.ts';
import { REJECTED_FILE } from '../../shared/imports/reports/rejected.ts';
import type { Report } from '../../shared/imports/reports/report.ts';
import { JobFailure } from '../../shared/jobs/job.ts';
import { type ChosenOptions, DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { embeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { ask } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { awaitJob, uploadAndImport } from '../backend/remote-job.ts';
import { type FinishedJob, runJob } from '../embedded/run-job.ts';
import { localInputs } from '../files/local-inputs.ts';
import { privateFolder } from '../files/private-folder.ts';
import { addJobFlags, givenJobOptions } from '../options/flags.ts';
import { addStoreFlags, type StoreFlags, storeSettings } from '../options/store-flags.ts';
import { exitCodeOf, type GlobalFlags, jsonLine, print, stderrLog } from '../text/output.ts';
import { progressBar } from '../text/progress-bar.ts';
import { type ReportPaths, reportText } from '../text/report.ts';

type Flags = GlobalFlags & Partial<ChosenOptions> & StoreFlags;

export function addImport(program: Command): void {
  jobCommand(program, 'import', 'import files, folders or an export manifest as one job', async (flags, request) => {
    const { job, report } = await runWithProgress(flags, flags.data, request);
    const folder = join(flags.data, job.folder);
    await finish(flags, report, { folder, rejected: report.rejectedFile && join(folder, report.rejectedFile) });
  });
}

export function addValidate(program: Command): void {
  jobCommand(program, 'validate', 'check as import does, with no store', async (flags, request) => {
    await using folder = await privateFolder();
    const options = { ...request.options, dryRun: true };
    const { job, report } = await runWithProgress(flags, folder.path, { ...request, options, storeless: true });
    const paths: ReportPaths = {};
    if (report.rejectedFile) {
      paths.rejected = await saveHere(createReadStream(join(folder.path, job.folder, report.rejectedFile)));
    }
    await finish(flags, report, paths);
  });
}

function jobCommand(
  program: Command,
  name: string,
  description: string,
  run: (flags: Flags, request: ImportRequest) => Promise<void>,
): void {
  const command = program
    .command(name)
    .description(description)
    .argument('<paths...>', 'files, folders, an export manifest, or - for standard input');
  addJobFlags(command);
  addStoreFlags(command);
  command.action(async (paths: string[]) => {
    const flags = command.optsWithGlobals<Flags>();
    await using spools = new AsyncDisposableStack();
    if (flags.server) return await runOnServer(flags, await localInputs(paths, spools), name === 'validate');
    const request: ImportRequest = { inputs: [], options: { ...DEFAULT_OPTIONS, ...givenJobOptions(flags) } };
    try {
      request.inputs = await localInputs(paths, spools);
    } catch (error) {
      if (!(error instanceof JobFailure)) throw error;
      request.error = error.message;
    }
    await run(flags, request);
  });
}

async function runWithProgress(flags: Flags, folder: string, request: ImportRequest): Promise<FinishedJob> {
  using platform = embeddedPlatform(folder, stderrLog(false));
  const settings = await storeSettings(platform, flags, !request.options.dryRun);
  const options = { ...request.options, ...settings };
  using bar = flags.json ? undefined : progressBar();
  return await runJob(platform, { ...request, options }, bar?.show);
}

async function runOnServer(flags: Flags, inputs: Input[], dryRun: boolean): Promise<void> {
  if (flags.fhirVersion !== undefined || flags.package !== undefined)
    throw new Error('--fhir-version, --package and --no-package are for the server to set.');
  await using backend = await openBackend(flags);
  const options = givenJobOptions(flags);
  if (dryRun) options.dryRun = true;
  async function run(): Promise<JobView> {
    using bar = flags.json ? undefined : progressBar();
    const id = await uploadAndImport(backend, inputs, options, bar?.show);
    return await awaitJob(backend, id, bar?.show);
  }
  const { job, report } = await run();
  if (!report) throw new Error(`The server has no report of job ${job}.`);
  const paths: ReportPaths = {};
  if (report.rejectedFile) {
    const { body } = await ask(backend, `$import-status/${job}/${REJECTED_FILE}`);
    if (body) paths.rejected = await saveHere(body);
  }
  await finish(flags, report, paths);
}

/** Saves rejected lines in the current folder, under a name that is free: the file there may be the one being mended. */
async function saveHere(lines: AsyncIterable<Uint8Array>): Promise<string> {
  let name = REJECTED_FILE;
  for (let number = 2; existsSync(name); number++) name = REJECTED_FILE.replace('.', `-${number}.`);
  await writeFile(name, lines, { flag: 'wx', mode: 0o600 });
  return name;
}

async function finish({ json }: Flags, report: Report, paths: ReportPaths): Promise<void> {
  await print(json ? jsonLine({ ...report, rejectedPath: paths.rejected }) : reportText(report, paths));
  process.exitCode = exitCodeOf(report);
}
