import { type Command, Option } from 'commander';
import type { TimelineLine } from '../../shared/api/rosters/lines.ts';
import { isResourceKey, splitKey } from '../../shared/fhir/values/identity.ts';
import { quote } from '../../shared/json/value.ts';
import { segment } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { wholeNumber } from '../options/flags.ts';
import {
  csvOption,
  type ListingFlags,
  peopleOption,
  plainOption,
  printChanges,
  printListing,
} from '../text/listing.ts';
import { print, textLine } from '../text/output.ts';
import { CALENDAR_COLUMNS, ROSTER_COLUMNS, TIMELINE_COLUMNS, VERSION_COLUMNS } from '../text/roster.ts';

export const versionNumber = wholeNumber(999_999_999_999);

export const providerOption = (): Option =>
  new Option('--provider <words>', 'only those of this provider or practice, by name, NPI or id');
export const searchOption = (): Option =>
  new Option('--search <words>', 'only those with this name, birth date or member id');

export function pathOf(type: string, key: string): string {
  const { type: given, id } = splitKey(key);
  if (!isResourceKey(key) || given !== type)
    throw new Error(`${quote(key)} is not a ${type} and its id, such as ${type}/aco-1.`);
  return `${type}/${segment(id)}`;
}

interface ChangesFlags extends ListingFlags {
  since?: number;
  until?: number;
  from?: string;
  to?: string;
}

export function addChanges(program: Command): void {
  const command = program
    .command('changes')
    .description('print who was added to a roster, removed from it, or changed')
    .argument('<Group/id>')
    .option(
      '--since <version>',
      'the version to compare with; 0 for none (default: the one before --until)',
      versionNumber,
    )
    .option('--until <version>', 'the later version (default: the last)', versionNumber)
    .option('--from <day>', 'in a dated roster, the day or month to compare with (default: the snapshot before --to)')
    .option('--to <day>', 'the later day or month (default: the last)')
    .option('--change <kinds>', 'only these kinds of change, such as joined,left; extended is listed only if named')
    .addOption(providerOption())
    .addOption(searchOption())
    .addOption(peopleOption())
    .addOption(csvOption())
    .addOption(plainOption())
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<ChangesFlags>();
      const path = pathOf('Group', key);
      await using backend = await openBackend(flags);
      const { since, until, from, to, change, provider, search } = flags;
      await printChanges(backend, flags, path, { query: { since, until, from, to, change, provider, search } });
    });
}

export function addRosters(program: Command): void {
  const command = program
    .command('rosters')
    .description('list the rosters, with their size, version and last change')
    .addOption(csvOption())
    .addOption(plainOption())
    .action(async () => {
      const flags = command.optsWithGlobals<ListingFlags>();
      await using backend = await openBackend(flags);
      const shown = await printListing(backend, flags, {
        path: '$rosters',
        query: { _count: 1000 },
        columns: ROSTER_COLUMNS,
      });
      if (shown?.count === 0) await print('There are no rosters.\n');
    });
}

export function addVersions(program: Command): void {
  const command = program
    .command('versions')
    .description("list a roster's versions, the newest first, with the size and the change of each")
    .argument('<Group/id>')
    .addOption(csvOption())
    .addOption(plainOption())
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<ListingFlags>();
      const path = `${pathOf('Group', key)}/$versions`;
      await using backend = await openBackend(flags);
      await printListing(backend, flags, { path, query: { _count: 1000 }, columns: VERSION_COLUMNS, keepsOrder: true });
    });
}

export function addCalendar(program: Command): void {
  const command = program
    .command('calendar')
    .description('list the days for which a roster has a snapshot, backfills too, the earliest first')
    .argument('<Group/id>')
    .addOption(csvOption())
    .addOption(plainOption())
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<ListingFlags>();
      const path = `${pathOf('Group', key)}/$calendar`;
      await using backend = await openBackend(flags);
      await printListing(backend, flags, {
        path,
        query: { _count: 1000 },
        columns: CALENDAR_COLUMNS,
        keepsOrder: true,
      });
    });
}

export function addTimeline(program: Command): void {
  const command = program
    .command('timeline')
    .description('print when a patient joined, moved in and left each roster')
    .argument('<Patient/id>')
    .addOption(csvOption())
    .addOption(plainOption())
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<ListingFlags>();
      const path = `${pathOf('Patient', key)}/$timeline`;
      await using backend = await openBackend(flags);
      const shown = await printListing(backend, flags, {
        path,
        query: { _count: 1000 },
        columns: TIMELINE_COLUMNS,
        // Days and the times of imports cannot be sorted together.
        keepsOrder: (lines) => lines.some(({ asOf }) => asOf),
      });
      if (shown) await print(textLine(timelineSummary(key, shown.last)));
    });
}

function timelineSummary(key: string, last: TimelineLine | undefined): string {
  if (!last) return `${key} has been on no roster.`;
  const facts = [last.name, last.birthDate && `born ${last.birthDate}`, last.memberId].filter(Boolean);
  return facts.length > 0 ? `${key}: ${facts.join(', ')}` : key;
}
