import { setFlagsFromString } from 'node:v8';
import { Command, CommanderError, Option } from 'commander';
import manifest from '../package.json' with { type: 'json' };
import { printable } from '../shared/json/value.ts';
import { errorCode, errorMessage, isDiskFull } from '../shared/platform/errors.ts';
import { addCheck } from './commands/check.ts';
import { addClient } from './commands/client.ts';
import { addConsole } from './commands/console.ts';
import { addDiff } from './commands/diff.ts';
import { addExport } from './commands/export.ts';
import { addGet } from './commands/get.ts';
import { addImport, addValidate } from './commands/import.ts';
import { addCancel, addJobs, addResume } from './commands/jobs.ts';
import { addListen } from './commands/listen.ts';
import { addMemberMonths, addMembers } from './commands/members.ts';
import { addPackage } from './commands/package.ts';
import { addRevert } from './commands/revert.ts';
import { addRoster } from './commands/roster.ts';
import { addCalendar, addChanges, addRosters, addTimeline, addVersions } from './commands/rosters.ts';
import { addServe } from './commands/serve.ts';
import { checkIdleFlags } from './options/idle-flags.ts';
import { EXIT } from './text/output.ts';

// On a large machine, V8 lets a heap grow to four times what is alive in it.
setFlagsFromString('--heap-growing-percent=50');
// A worker thread's heap would otherwise stay so small that it is collected whole ten times a second, on cores that are busy.
setFlagsFromString('--initial-old-space-size=128 --no-parallel-scavenge');

const program = new Command('rosterline')
  .description('Imports FHIR NDJSON of any size, and tells subscribers when a roster has changed.')
  .version(manifest.version)
  .option('--data <dir>', 'the embedded store', '.rosterline')
  .option('--server <url>', 'the FHIR base URL of a server to use instead of the embedded store')
  .addOption(new Option('--token <token>', 'a bearer token for --server').env('ROSTERLINE_TOKEN'))
  .option('--client <id>', 'sign in to --server as this client')
  .option('--key <file>', "that client's private key")
  .option('--json', 'print only JSON')
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({ outputError: (text, write) => write(printableUsageError(text)) })
  .hook('preAction', (_, command) => checkIdleFlags(command))
  .exitOverride();

const COMMANDS = [
  addImport,
  addValidate,
  addGet,
  addRosters,
  addRoster,
  addVersions,
  addCalendar,
  addMembers,
  addMemberMonths,
  addChanges,
  addTimeline,
  addRevert,
  addDiff,
  addExport,
  addJobs,
  addCancel,
  addResume,
  addCheck,
  addServe,
  addConsole,
  addListen,
  addClient,
  addPackage,
];
for (const addCommand of COMMANDS) addCommand(program);

// A reader such as `head` may leave early.
process.stdout.on('error', (error) => {
  if (errorCode(error) !== 'EPIPE') throw error;
  process.exit();
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}

/** Gives the exit code. */
function reportFailure(error: unknown): number {
  // Commander has printed its own message. It throws after --help and --version too.
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.failed;
  const advice = isDiskFull(error)
    ? 'The disk is full. Nothing is lost: free some space, and run the same command again. '
    : '';
  console.error(`rosterline: ${advice}${printable(errorMessage(error))}`);
  return EXIT.failed;
}

/** Commander quotes what was typed. The only line breaks that are its own come before a suggestion and at the end. */
function printableUsageError(text: string): string {
  return text.replace(/^.*?(?=(\n\(Did you mean [\w ,-]+\?\))?\n$)/s, printable);
}
