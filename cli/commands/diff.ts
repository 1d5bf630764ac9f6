import type { Command } from 'commander';
import { groupKey } from '../../shared/fhir/values/identity.ts';
import type { Report } from '../../shared/imports/reports/report.ts';
import { UNNAMED_ROSTER } from '../../shared/imports/sheets/sheet.ts';
import type { Job } from '../../shared/jobs/job.ts';
import { type ChosenOptions, DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { printable } from '../../shared/json/value.ts';
import { embeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { readCurrentGroup } from '../../shared/rosters/versions/versions.ts';
import { segment } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { runJob } from '../embedded/run-job.ts';
import { localInputs } from '../files/local-inputs.ts';
import { privateFolder } from '../files/private-folder.ts';
import { addJobFlags, givenJobOptions } from '../options/flags.ts';
import { addStoreFlags, type StoreFlags, storeSettings } from '../options/store-flags.ts';
import { csvOption, type ListingFlags, peopleOption, printChanges } from '../text/listing.ts';
import { compareNaturally, EXIT, exitCodeOf, stderrLog } from '../text/output.ts';
import { progressBar } from '../text/progress-bar.ts';
import { reportText } from '../text/report.ts';

type Flags = ListingFlags & Partial<ChosenOptions> & StoreFlags;

/** Those that tell of a roster that may not be whole. */
const WORTH_TELLING = [
  'split-roster',
  'roster-quantity',
  'bundle-not-unpacked',
  'older-version-won',
  'sheet-cell',
  'sheet-zeros',
  'sheet-cut',
];

/** Both files go into a store that lasts as long as the command, so any form and size will do. */
export function addDiff(program: Command): void {
  const command = program
    .command('diff')
    .description('print the changes between the rosters of two files or folders, with no store')
    .argument('<old>')
    .argument('<new>')
    .addOption(peopleOption())
    .addOption(csvOption());
  addStoreFlags(addJobFlags(command, ['dryRun', 'keepRejected'])).action(async (old: string, fresh: string) => {
    const flags = command.optsWithGlobals<Flags>();
    await using folder = await privateFolder();
    using platform = embeddedPlatform(folder.path, stderrLog(false));
    const options = {
      ...DEFAULT_OPTIONS,
      validation: 'minimal' as const,
      allow: ['all'],
      ...givenJobOptions(flags),
      ...(await storeSettings(platform, flags, true)),
    };

    async function load(path: string): Promise<{ job: Job; report: Report }> {
      await using spools = new AsyncDisposableStack();
      using bar = progressBar();
      const inputs = await localInputs([path], spools);
      const roster = options.roster ?? (inputs.some(({ found }) => found) ? undefined : UNNAMED_ROSTER);
      const { job, report } = await runJob(platform, { inputs, options: { ...options, roster } }, bar?.show);
      const code = exitCodeOf(report);
      const hasStrangers = report.issues.some(({ message }) => message.includes('--source-base'));
      if (code !== EXIT.done || hasStrangers || report.issues.some(({ rule }) => WORTH_TELLING.includes(rule)))
        console.error(`${printable(path)}: ${reportText({ ...report, groups: [] })}`);
      if (code === EXIT.failed) throw new Error(`${path} could not be read.`);
      process.exitCode ||= code;
      return { job, report };
    }

    const [before, after] = [await load(old), await load(fresh)];
    const versionsOf = ({ groups }: Report): Map<string, number> =>
      new Map(groups.map(({ id, version }) => [id, Number(version)]));
    const [was, is] = [versionsOf(before.report), versionsOf(after.report)];
    for (const [id, version] of was)
      if (!is.has(id) && (await readCurrentGroup(platform.table, id))?.order === after.job.order) is.set(id, version);
    if (was.size === 0 || is.size === 0)
      throw new Error(`${was.size === 0 ? old : fresh} has no Group that can be read.`);

    // A sender may give each month's roster an id of its own.
    const [only = ''] = was.keys();
    const against = was.size === 1 && is.size === 1 && !is.has(only) ? groupKey(only) : undefined;
    await using backend = await openBackend({ data: folder.path });
    for (const [place, id] of [...is.keys()].sort(compareNaturally).entries()) {
      const edit = (page: string): string => {
        if (flags.csv) return place > 0 ? page.replace(/^\ufeff.*\r\n/, '') : page;
        return is.size > 1 && !flags.people ? page.replace(/(?<=^|\n)\{/g, `{"group":"${groupKey(id)}",`) : page;
      };
      await printChanges(backend, flags, groupKey(segment(id)), {
        query: against ? { against } : { since: was.get(id) ?? 0 },
        edit,
      });
    }
    for (const id of against ? [] : was.keys().filter((one) => !is.has(one))) {
      console.error(printable(`${groupKey(id)} is only in ${old}, and is not compared.`));
      process.exitCode = EXIT.incomplete;
    }
  });
}
