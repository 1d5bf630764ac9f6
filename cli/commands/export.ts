import { mkdir, mkdtempDisposable, readdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Command } from 'commander';
import { groupIdOf, TYPE_PATTERN } from '../../shared/fhir/values/identity.ts';
import { total } from '../../shared/imports/reports/counts.ts';
import { ask, askJson, type Backend, segment } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { awaitJob, jobOf } from '../backend/remote-job.ts';
import { type GlobalFlags, jsonLine, plural, print } from '../text/output.ts';
import { progressBar } from '../text/progress-bar.ts';

const WITH_DATA = '?exportType=hl7.fhir.us.davinci-pdex%23provider-download';

interface Flags extends GlobalFlags {
  group?: string;
  withData?: boolean;
}

interface OutputFile {
  type: string;
  url: string;
  count: number;
}

export function addExport(program: Command): void {
  const command = program
    .command('export')
    .description('write every current resource to a folder, as Type.ndjson files')
    .argument('<dir>')
    .option('--group <id>', 'only this roster, with its patients, coverages and providers')
    .option('--with-data', "with --group, also its members' data")
    .action(async (folder: string) => {
      const flags = command.optsWithGlobals<Flags>();
      if (flags.withData && flags.group === undefined) throw new Error('--with-data goes with --group.');
      await using backend = await openBackend(flags, { works: true });
      await mkdir(folder, { recursive: true });
      // Old files among the new would look like part of this export.
      const names = await readdir(folder);
      if (names.some((name) => name.endsWith('.ndjson')))
        throw new Error(`${folder} has NDJSON files already. Give an empty folder.`);
      const id = await runExport(backend, flags);
      const { output } = await askJson<{ output: OutputFile[] }>(backend, `$export-status/${id}`);
      const counts = await download(backend, output, folder);
      await ask(backend, `$export-status/${id}`, { method: 'DELETE' });
      const resources = plural(total(Object.values(counts)), 'resource');
      const files = plural(Object.keys(counts).length, 'file');
      await print(flags.json ? jsonLine(counts) : `${resources} in ${files}.\n`);
    });
}

/** Starts the export and waits for it. Gives its job's id. */
async function runExport(backend: Backend, flags: Flags): Promise<string> {
  const id = jobOf(await ask(backend, exportPath(flags), { headers: { prefer: 'respond-async' } }));
  using bar = flags.json ? undefined : progressBar();
  await awaitJob(backend, id, bar?.show);
  return id;
}

function exportPath({ group, withData }: Flags): string {
  if (group === undefined) return '$export';
  const path = `Group/${segment(groupIdOf(group) ?? group)}/$davinci-data-export`;
  return withData ? path + WITH_DATA : path;
}

/** Joins each type's files. None gets its name until all are whole. Gives the count of each type. */
async function download(backend: Backend, output: OutputFile[], folder: string): Promise<Record<string, number>> {
  const byType = Map.groupBy(output, ({ type }) => type);
  await using drafts = await mkdtempDisposable(join(folder, '.export-'));
  async function* content(files: OutputFile[]): AsyncGenerator<Uint8Array> {
    for (const { url } of files) {
      const { body } = await ask(backend, url);
      if (body) yield* body;
    }
  }
  for (const [type, files] of byType) {
    if (!TYPE_PATTERN.test(type)) throw new Error('The server listed a file whose type is not a FHIR type.');
    await writeFile(join(drafts.path, type), content(files));
  }
  const counts: Record<string, number> = {};
  for (const [type, files] of byType) {
    await rename(join(drafts.path, type), join(folder, `${type}.ndjson`));
    counts[type] = total(files.map(({ count }) => count));
  }
  return counts;
}
