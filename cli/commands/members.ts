import { type Command, Option } from 'commander';
import { openBackend } from '../backend/open.ts';
import { csvOption, type ListingFlags, printListing } from '../text/listing.ts';
import { number, print, textLine } from '../text/output.ts';
import { MEMBER_COLUMNS } from '../text/roster.ts';
import { pathOf, providerOption, searchOption, versionNumber } from './rosters.ts';

export function addMembers(program: Command): void {
  const command = program
    .command('members')
    .description('print who is on a roster')
    .argument('<Group/id>')
    .option('--on <date>', 'those whose period covers this day (default: today)')
    .addOption(new Option('--all', 'every listed entry, whatever its period').conflicts('on'))
    .option('--in-version <version>', 'as an earlier version has them', versionNumber)
    .addOption(providerOption())
    .addOption(searchOption())
    .addOption(csvOption())
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<ListingFlags & { on?: string; all?: boolean; inVersion?: number }>();
      const path = `${pathOf('Group', key)}/$members`;
      await using backend = await openBackend(flags);
      const { provider, search } = flags;
      const query = { on: flags.all ? 'any' : flags.on, version: flags.inVersion, provider, search, _count: 5000 };
      const shown = await printListing(backend, flags, { path, query, columns: MEMBER_COLUMNS });
      if (shown) await print(textLine(`${key}: ${number(shown.count)} listed${whenText(flags)}.`));
    });
}

function whenText({ all, on }: { all?: boolean; on?: string }): string {
  if (all) return '';
  const day = on ? `on ${on}` : 'today';
  return ` ${day}. With --all, also those of other days`;
}
