import { type Command, InvalidArgumentError, Option } from 'commander';
import { type ChosenOptions, DEFAULT_OPTIONS, jobOptionsSchema } from '../../shared/jobs/options.ts';

const JOB_FLAGS: Record<keyof ChosenOptions, [flags: string, description: string]> = {
  windowSize: ['--window-size <bytes>', 'the size of the windows that are checked in parallel'],
  validation: [
    '--validation <level>',
    'pedantic, strict, structure (no bindings or invariants) or minimal (JSON, type and id)',
  ],
  profile: ['--profile <url>', 'a profile to check where the type fits; can be repeated'],
  allow: [
    '--allow <rule>',
    'load lines that break this rule, with a warning; can be repeated; "all" for all but patient-replaced',
  ],
  unpackBundles: [
    '--unpack-bundles',
    'store the entries of searchset, collection and history Bundles, not the Bundles',
  ],
  preferNewest: ['--prefer-newest', 'of several lines for one resource, keep the newest by its meta and not the last'],
  sourceBase: [
    '--source-base <url>',
    'absolute references under this base mean resources of this store; can be repeated',
  ],
  namespace: [
    '--namespace <name>',
    "store the job's ids as name.id, and its references to match, to keep senders apart",
  ],
  keepRejected: ['--keep-rejected', 'write the rejected lines to rejected.ndjson, to be mended and imported'],
  roster: ['--roster <id>', 'the spreadsheet is the next version of Group/id'],
  column: ['--column <field=header>', "a spreadsheet's column for member, name, provider and so on; can be repeated"],
  dateOrder: ['--date-order <order>', "mdy or dmy, where a spreadsheet's dates do not show it"],
  sheet: ['--sheet <name>', 'the sheet of a workbook that has the roster'],
  idSystem: ['--id-system <uri>', "a spreadsheet's members are the stored Patients with identifiers of this system"],
  batchSize: ['--batch-size <n>', 'the most resources that one task writes, up to 20000'],
  dryRun: ['--dry-run', 'report what would change, and store nothing'],
  maxErrors: ['--max-errors <n>', 'fail, with nothing stored, if more lines than this are rejected'],
  maxDrop: ['--max-drop <percent>', 'fail, with nothing stored, if a roster would lose more of its listed members'],
  maxLineBytes: ['--max-line-bytes <bytes>', 'the longest line'],
  maxGroupBytes: ['--max-group-bytes <bytes>', 'the longest line that is a Group'],
  maxDepth: ['--max-depth <n>', 'the deepest nesting'],
  maxFileBytes: ['--max-file-bytes <bytes>', 'the largest file'],
  maxUnpackedBytes: ['--max-unpacked-bytes <bytes>', 'the most that a compressed file may unpack to'],
  maxIssues: ['--max-issues <n>', 'how many errors, and how many warnings, are kept'],
};

// Object.keys forgets which keys a type has.
const JOB_OPTIONS = Object.keys(JOB_FLAGS) as (keyof ChosenOptions)[];

export function addJobFlags(command: Command, except: (keyof ChosenOptions)[] = []): Command {
  for (const name of JOB_OPTIONS.filter((one) => !except.includes(one))) {
    const [flags, description] = JOB_FLAGS[name];
    const fallback = DEFAULT_OPTIONS[name];
    const option = new Option(
      flags,
      fallback && name !== 'profile' ? `${description} (default: ${fallback})` : description,
    );
    if (name === 'profile' || name === 'allow') command.addOption(option.argParser(repeated));
    else if (name === 'sourceBase' || name === 'column')
      command.addOption(
        option.argParser((text, earlier?: string[]) => repeated(`${parseJobFlag(name, text)}`, earlier)),
      );
    else command.addOption(option.required ? option.argParser((text) => parseJobFlag(name, text)) : option);
  }
  return command;
}

/** These are text even when they are all digits. */
const NAMES: (keyof ChosenOptions)[] = ['roster', 'sheet', 'namespace'];

function parseJobFlag(name: keyof ChosenOptions, text: string): unknown {
  const isNumber = /^\d+(\.\d+)?%?$/.test(text) && !NAMES.includes(name);
  const parsed = jobOptionsSchema.shape[name].safeParse(isNumber ? Number.parseFloat(text) : text);
  if (!parsed.success) throw new InvalidArgumentError(`${parsed.error.issues[0]?.message}.`);
  return parsed.data;
}

/** The job options that were given on the command line. */
export function givenJobOptions(flags: Partial<ChosenOptions>): Partial<ChosenOptions> {
  return Object.fromEntries(JOB_OPTIONS.flatMap((name) => (flags[name] === undefined ? [] : [[name, flags[name]]])));
}

export function wholeNumber(most: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text) || Number(text) > most)
      throw new InvalidArgumentError(`Give a whole number up to ${most}.`);
    return Number(text);
  };
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
