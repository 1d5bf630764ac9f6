import { type Command, InvalidArgumentError, Option } from 'commander';
import { type ChosenOptions, DEFAULT_OPTIONS, jobOptionsSchema } from '../../shared/jobs/options.ts';

const JOB_FLAGS: Record<keyof ChosenOptions, { usage: string; description: string }> = {
  windowSize: { usage: '--window-size <bytes>', description: 'the size of the windows that are checked in parallel' },
  validation: {
    usage: '--validation <level>',
    description: 'pedantic, strict, structure (no bindings or invariants) or minimal (JSON, type and id)',
  },
  profile: { usage: '--profile <url>', description: 'a profile to check where the type fits; can be repeated' },
  allow: {
    usage: '--allow <rule>',
    description:
      'load lines that break this rule, with a warning; can be repeated; "all" for all but patient-replaced and sheet-count',
  },
  unpackBundles: {
    usage: '--unpack-bundles',
    description: 'store the entries of searchset, collection and history Bundles, not the Bundles',
  },
  preferNewest: {
    usage: '--prefer-newest',
    description: 'of several lines for one resource, keep the newest by its meta and not the last',
  },
  sourceBase: {
    usage: '--source-base <url>',
    description: 'absolute references under this base mean resources of this store; can be repeated',
  },
  namespace: {
    usage: '--namespace <name>',
    description: "store the job's ids as name.id, and its references to match, to keep senders apart",
  },
  keepRejected: {
    usage: '--keep-rejected',
    description: 'write the rejected lines to rejected.ndjson, to be mended and imported',
  },
  roster: { usage: '--roster <id>', description: 'the spreadsheet or 834 is the next version of Group/id' },
  asOf: {
    usage: '--as-of <day>',
    description:
      "the day that the rosters speak for: 2026-03-15, 2026-03, today, or name for the day in each file's name",
  },
  column: {
    usage: '--column <field=header>',
    description:
      "a spreadsheet's column for member, name, provider, status, month and so on, or where an 834 has the id; can be repeated",
  },
  status: {
    usage: '--status <value=meaning>',
    description: "what a value of a spreadsheet's status column means: member, ended or cancelled; can be repeated",
  },
  keepColumn: {
    usage: '--keep-column <header>',
    description: 'carry this column of a spreadsheet into the lists; can be repeated; "" for none',
  },
  dateOrder: {
    usage: '--date-order <order>',
    description: "mdy or dmy, where a spreadsheet's dates do not show it; for bare digits also ymd, ym, my or excel",
  },
  sheet: { usage: '--sheet <name>', description: 'the sheet of a workbook that has the roster' },
  headerRow: { usage: '--header-row <n>', description: "the row of a spreadsheet's header, or 0 for none" },
  skipRow: {
    usage: '--skip-row <rows>',
    description: 'rows of a spreadsheet that are no members: 7, 7-9, or 7- for all from there; can be repeated',
  },
  memberRow: {
    usage: '--member-row <rows>',
    description: 'rows that are members, though unlike the others; can be repeated',
  },
  idSystem: {
    usage: '--id-system <uri>',
    description: "a spreadsheet's members are the stored Patients with identifiers of this system",
  },
  parts: {
    usage: '--parts',
    description: 'the spreadsheets are all the parts of one roster, though they may not look it',
  },
  contents: {
    usage: '--contents <kind>',
    description: 'full or changes: whether the file is the whole roster, or only what has changed',
  },
  action: {
    usage: '--action <value=meaning>',
    description:
      "what a value of a spreadsheet's action column means: add, change, end, cancel or reinstate; can be repeated",
  },
  applyAgain: { usage: '--apply-again', description: 'apply a file of changes although the roster has had it' },
  batchSize: { usage: '--batch-size <n>', description: 'the most resources that one task writes, up to 20000' },
  dryRun: { usage: '--dry-run', description: 'report what would change, and store nothing' },
  maxErrors: {
    usage: '--max-errors <n>',
    description: 'fail, with nothing stored, if more lines than this are rejected',
  },
  maxDrop: {
    usage: '--max-drop <percent>',
    description: 'fail, with nothing stored, if a roster would lose more of its listed members',
  },
  maxLineBytes: { usage: '--max-line-bytes <bytes>', description: 'the longest line' },
  maxGroupBytes: { usage: '--max-group-bytes <bytes>', description: 'the longest line that is a Group' },
  maxDepth: { usage: '--max-depth <n>', description: 'the deepest nesting' },
  maxFileBytes: { usage: '--max-file-bytes <bytes>', description: 'the largest file' },
  maxUnpackedBytes: {
    usage: '--max-unpacked-bytes <bytes>',
    description: 'the most that a compressed file may unpack to',
  },
  maxIssues: { usage: '--max-issues <n>', description: 'how many errors, and how many warnings, are kept' },
};

// Object.keys forgets which keys a type has.
const JOB_OPTIONS = Object.keys(JOB_FLAGS) as (keyof ChosenOptions)[];

export function addJobFlags(command: Command, except: (keyof ChosenOptions)[] = []): void {
  for (const name of JOB_OPTIONS) {
    if (!except.includes(name)) command.addOption(jobFlag(name));
  }
}

function jobFlag(name: keyof ChosenOptions): Option {
  const { usage, description } = JOB_FLAGS[name];
  const fallback = DEFAULT_OPTIONS[name];
  const showsDefault = fallback && name !== 'profile';
  const option = new Option(usage, showsDefault ? `${description} (default: ${fallback})` : description);
  if (name === 'profile' || name === 'allow' || name === 'keepColumn') return option.argParser(repeated);
  if (
    name === 'sourceBase' ||
    name === 'column' ||
    name === 'skipRow' ||
    name === 'memberRow' ||
    name === 'status' ||
    name === 'action'
  ) {
    return option.argParser((text, earlier?: string[]) => repeated(`${parseJobFlag(name, text)}`, earlier));
  }
  // Commander calls an option required when it takes a value.
  return option.required ? option.argParser((text) => parseJobFlag(name, text)) : option;
}

/** These are text even when they are all digits. */
const TEXT_OPTIONS: (keyof ChosenOptions)[] = ['roster', 'asOf', 'sheet', 'namespace'];

function parseJobFlag(name: keyof ChosenOptions, text: string): unknown {
  const isNumber = /^\d+(\.\d+)?%?$/.test(text) && !TEXT_OPTIONS.includes(name);
  const parsed = jobOptionsSchema.shape[name].safeParse(isNumber ? Number.parseFloat(text) : text);
  if (!parsed.success) throw new InvalidArgumentError(`${parsed.error.issues[0]?.message}.`);
  return parsed.data;
}

/** The job options that were given on the command line. */
export function givenJobOptions(flags: Partial<ChosenOptions>): Partial<ChosenOptions> {
  const given = JOB_OPTIONS.filter((name) => flags[name] !== undefined);
  return Object.fromEntries(given.map((name) => [name, flags[name]]));
}

export function wholeNumber(max: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text) || Number(text) > max) throw new InvalidArgumentError(`Give a whole number up to ${max}.`);
    return Number(text);
  };
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
