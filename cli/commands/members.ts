import { type Command, Option } from 'commander';
import type { MonthLine } from '../../shared/api/rosters/member-months.ts';
import { SUM_KINDS, type SumKind } from '../../shared/api/rosters/month-sums.ts';
import { openBackend } from '../backend/open.ts';
import type { Columns } from '../text/grid.ts';
import { csvOption, type ListingFlags, plainOption, printListing } from '../text/listing.ts';
import { number, print, textLine } from '../text/output.ts';
import { MEMBER_COLUMNS } from '../text/roster.ts';
import { pathOf, providerOption, searchOption, versionNumber } from './rosters.ts';

const restatedOption = (): Option => new Option('--restated', 'also apply the starts and ends that later files give');

interface MembersFlags extends ListingFlags {
  on?: string;
  all?: boolean;
  restated?: boolean;
  inVersion?: number;
}

export function addMembers(program: Command): void {
  const command = program
    .command('members')
    .description('print who is on a roster')
    .argument('<Group/id>')
    .option('--on <date>', "those who were members on this day, by that day's file (default: today)")
    .addOption(restatedOption().conflicts(['all', 'inVersion']))
    .addOption(new Option('--all', 'every listed entry, whatever its period').conflicts('on'))
    .option('--in-version <version>', 'as an earlier version has them', versionNumber)
    .addOption(providerOption())
    .addOption(searchOption())
    .addOption(csvOption())
    .addOption(plainOption())
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<MembersFlags>();
      const path = `${pathOf('Group', key)}/$members`;
      await using backend = await openBackend(flags);
      const { restated, provider, search } = flags;
      const on = flags.all ? 'any' : flags.on;
      const query = { on, restated, version: flags.inVersion, provider, search, _count: 5000 };
      const shown = await printListing(backend, flags, { path, query, columns: MEMBER_COLUMNS });
      if (shown) await print(textLine(`${key}: ${number(shown.count)} listed${whenText(flags)}.`));
    });
}

function whenText({ all, on, restated }: MembersFlags): string {
  if (all) return '';
  const day = on ? `on ${on}` : 'today';
  if (restated) return ` ${day}, as restated`;
  return ` ${day}. With --all, also those of other days`;
}

interface MonthsFlags extends ListingFlags {
  from: string;
  to: string;
  by?: SumKind;
  day?: string;
  restated?: boolean;
}

const MONTH: Columns<MonthLine> = { MONTH: ({ month }) => month };
const MEMBERS: Columns<MonthLine> = { MEMBERS: ({ members = 0 }) => number(members) };

const MONTH_COLUMNS: Record<SumKind | 'person', Columns<MonthLine>> = {
  person: {
    'MEMBER ID': ({ memberId }) => memberId,
    MEMBER: ({ knownAs }) => knownAs,
    ...MONTH,
    'PROVIDER ID': ({ providerId }) => providerId,
    PRACTICE: { ifAny: ({ practice }) => practice },
  },
  month: { ...MONTH, ...MEMBERS },
  provider: {
    ...MONTH,
    'PROVIDER ID': ({ providerId }) => providerId,
    PROVIDER: ({ providerName }) => providerName,
    ...MEMBERS,
  },
  practice: { ...MONTH, PRACTICE: ({ practice }) => practice, NAME: ({ practiceName }) => practiceName, ...MEMBERS },
};

export function addMemberMonths(program: Command): void {
  const command = program
    .command('member-months')
    .description('print who was a member in each month, or how many were')
    .argument('<Group/id>')
    .requiredOption('--from <month>', 'the first month, as YYYY-MM')
    .requiredOption('--to <month>', 'the last month')
    .addOption(new Option('--by <what>', 'give sums, and not a line for each person').choices(SUM_KINDS))
    .option('--day <day>', 'count those who were members on this day of the month, 1 to 31 (default: on any day)')
    .addOption(restatedOption())
    .option('--csv', 'print plain CSV, for a database')
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<MonthsFlags>();
      const path = `${pathOf('Group', key)}/$member-months`;
      await using backend = await openBackend(flags);
      const { from, to, by, day, restated } = flags;
      let total = 0;
      const shown = await printListing<MonthLine>(backend, flags, {
        path,
        query: { from, to, by, day, restated, _count: 60_000 },
        columns: MONTH_COLUMNS[by ?? 'person'],
        keepsOrder: true,
        onLines(lines) {
          for (const { members = 1 } of lines) total += members;
        },
      });
      if (shown) await print(textLine(`${key}: ${number(total)} member-months from ${from} to ${to}.`));
    });
}
