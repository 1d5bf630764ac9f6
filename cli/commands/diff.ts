import type { Command } from 'commander';
import { groupKey } from '../../shared/fhir/values/identity.ts';
import type { ImportRequest } from '../../shared/imports/admit.ts';
import { UNNAMED_ROSTER } from '../../shared/imports/attributions/roster.ts';
import { isVersion, type Report } from '../../shared/imports/reports/report.ts';
import { type ChosenOptions, DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { printable } from '../../shared/json/value.ts';
import { type EmbeddedPlatform, embeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { readCurrentGroup } from '../../shared/rosters/versions/versions.ts';
import { type Backend, segment } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { type FinishedJob, runJob } from '../embedded/run-job.ts';
import { localInputs } from '../files/local-inputs.ts';
import { privateFolder } from '../files/private-folder.ts';
import { addJobFlags, givenJobOptions } from '../options/flags.ts';
import { addStoreFlags, type StoreFlags, storeSettings } from '../options/store-flags.ts';
import { csvOption, type ListingFlags, peopleOption, plainOption, printChanges } from '../text/listing.ts';
import { compareNaturally, EXIT, exitCodeOf, stderrLog } from '../text/output.ts';
import { progressBar } from '../text/progress-bar.ts';
import { reportText } from '../text/report.ts';

type Flags = ListingFlags & Partial<ChosenOptions> & StoreFlags;

/** The rules whose issues say that a roster may not be whole. */
const INCOMPLETE_ROSTER_RULES = [
  'split-roster',
  'roster-quantity',
  'bundle-not-unpacked',
  'older-version-won',
  'sheet-cell',
  'sheet-zeros',
  'former-id',
  'possible-new-id',
  'sheet-cut',
  'sheet-day',
  'sheet-cancelled',
  'sheet-column',
  'x12-count',
  'x12-control',
  'x12-value',
];

/** Both files go into a store that lasts as long as the command, so any form and size will do. */
export function addDiff(program: Command): void {
  const command = program
    .command('diff')
    .description('print the changes between the rosters of two files or folders, with no store')
    .argument('<old>')
    .argument('<new>')
    .addOption(peopleOption())
    .addOption(csvOption())
    .addOption(plainOption());
  addJobFlags(command, ['dryRun', 'keepRejected']);
  addStoreFlags(command);
  command.action((oldPath: string, newPath: string) => diff(command.optsWithGlobals<Flags>(), oldPath, newPath));
}

/** The version of each Group, by its id. */
type Versions = Map<string, number>;

async function diff(flags: Flags, oldPath: string, newPath: string): Promise<void> {
  await using folder = await privateFolder();
  using platform = embeddedPlatform(folder.path, stderrLog(false));
  const options: ImportRequest['options'] = {
    ...DEFAULT_OPTIONS,
    validation: 'minimal',
    allow: ['all'],
    ...givenJobOptions(flags),
    ...(await storeSettings(platform, flags, true)),
  };
  const oldImport = await load(platform, oldPath, { ...options, sideOfDiff: {} });
  const oldDays = oldImport.report.groups.flatMap(({ asOf }) => asOf ?? []);
  const earliestDay = oldDays.sort().at(-1);
  const newImport = await load(platform, newPath, { ...options, sideOfDiff: { earliestDay } });

  const before = versionsOf(oldImport.report);
  const after = versionsOf(newImport.report);
  // A report leaves out a Group that came unchanged, but the Group's row has the job's order.
  for (const [id, version] of before) {
    if (after.has(id)) continue;
    const current = await readCurrentGroup(platform.table, id);
    if (current?.order === newImport.job.order) after.set(id, version);
  }
  if (before.size === 0) throw new Error(`${oldPath} has no Group that can be read.`);
  if (after.size === 0) throw new Error(`${newPath} has no Group that can be read.`);

  await using backend = await openBackend({ data: folder.path });
  const onlyInOld = [...before.keys()].filter((id) => !after.has(id));
  // A sender may give each month's roster an id of its own, so two lone Groups are compared whatever their ids.
  const formerId = before.size === 1 && after.size === 1 ? onlyInOld[0] : undefined;
  await printGroups(backend, flags, [...after.keys()], (id) =>
    formerId === undefined ? { since: before.get(id) ?? 0 } : { against: groupKey(formerId) },
  );
  if (formerId !== undefined) return;
  for (const id of onlyInOld) {
    console.error(printable(`${groupKey(id)} is only in ${oldPath}, and is not compared.`));
    process.exitCode = EXIT.incomplete;
  }
}

/** Imports one side. Its report is shown only if the comparison may mislead. */
async function load(platform: EmbeddedPlatform, path: string, options: ImportRequest['options']): Promise<FinishedJob> {
  await using spools = new AsyncDisposableStack();
  using bar = progressBar();
  const inputs = await localInputs([path], spools);
  const isFolder = inputs.some(({ found }) => found);
  const defaultRoster = isFolder ? undefined : UNNAMED_ROSTER;
  const roster = options.roster ?? defaultRoster;
  const { job, report } = await runJob(platform, { inputs, options: { ...options, roster } }, bar?.show);
  const code = exitCodeOf(report);
  if (code !== EXIT.done || mayMislead(report)) {
    console.error(`${printable(path)}: ${reportText({ ...report, groups: [] })}`);
  }
  if (code === EXIT.failed) throw new Error(`${path} could not be read.`);
  process.exitCode ||= code;
  return { job, report };
}

function mayMislead({ issues }: Report): boolean {
  const hasForeignReferences = issues.some(({ message }) => message.includes('--source-base'));
  return hasForeignReferences || issues.some(({ rule }) => INCOMPLETE_ROSTER_RULES.includes(rule));
}

function versionsOf({ groups }: Report): Versions {
  return new Map(groups.filter(isVersion).map(({ id, version }) => [id, Number(version)]));
}

/** Prints the changes of several Groups as one listing. `queryFor` says what a Group is compared with. */
async function printGroups(
  backend: Backend,
  flags: Flags,
  ids: string[],
  queryFor: (id: string) => { since?: number; against?: string },
): Promise<void> {
  for (const [index, id] of ids.toSorted(compareNaturally).entries()) {
    const edit = (page: string): string => {
      if (flags.csv) return index === 0 ? page : withoutCsvHeader(page);
      return ids.length > 1 && !flags.people ? withGroupInEachLine(page, id) : page;
    };
    await printChanges(backend, flags, groupKey(segment(id)), { query: queryFor(id), edit });
  }
}

/** Only a listing's first page has a header, and that starts with a byte order mark. */
function withoutCsvHeader(page: string): string {
  return page.replace(/^\ufeff.*\r\n/, '');
}

function withGroupInEachLine(page: string, id: string): string {
  return page.replace(/(?<=^|\n)\{/g, `{"group":"${groupKey(id)}",`);
}
