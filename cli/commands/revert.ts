import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import type { RevertParameter } from '../../shared/edits/revert/result.ts';
import { ask, type Backend } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { jobOf } from '../backend/remote-job.ts';
import { wholeNumber } from '../options/flags.ts';
import { type GlobalFlags, jsonLine, number, plural, print, textLine } from '../text/output.ts';
import { pathOf } from './rosters.ts';

const FIRST_POLL_MS = 20;
const LONGEST_POLL_MS = 2000;
const PEOPLE_CHANGES = ['joined', 'left', 'moved', 'ended'];

interface RevertFlags extends GlobalFlags {
  to?: number;
  day?: string;
  dryRun?: boolean;
}

interface Answer {
  parameter: RevertParameter[];
}

interface ResultBundle {
  entry: { resource?: Answer; response: { outcome?: { issue: { diagnostics: string }[] } } }[];
}

export function addRevert(program: Command): void {
  const command = program
    .command('revert')
    .description('undo a wrong file: its members, its days, its remembered columns and the Patients that only it made')
    .argument('<Group/id>')
    .option(
      '--to <version>',
      'make this version current again, as a new one; 0 undoes every file',
      wholeNumber(999_999_999_999),
    )
    .addOption(new Option('--day <day>', 'take back the file for this day or month').conflicts('to'))
    .option('--dry-run', 'say what would be undone, and change nothing')
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<RevertFlags>();
      const path = `${pathOf('Group', key)}/$revert?${queryOf(flags)}`;
      await using backend = await openBackend(flags, { works: true });
      const accepted = await ask(backend, path, { method: 'POST', headers: { prefer: 'respond-async' } });
      const answer = await awaitAnswer(backend, `$edit-status/${jobOf(accepted)}`);
      await print(flags.json ? jsonLine(answer) : answerLines(key, answer).map(textLine).join(''));
    });
}

function queryOf({ to, day, dryRun }: RevertFlags): URLSearchParams {
  const query = new URLSearchParams();
  if (to !== undefined) query.set('to', String(to));
  else if (day !== undefined) query.set('day', day);
  else throw new Error('Give --to with the version to go back to, or --day with the day of the wrong file.');
  if (dryRun) query.set('dryRun', 'true');
  return query;
}

async function awaitAnswer(backend: Backend, statusPath: string): Promise<Answer> {
  for (let pause = FIRST_POLL_MS; ; pause = Math.min(pause * 1.3, LONGEST_POLL_MS)) {
    const response = await ask(backend, statusPath);
    const text = await response.text();
    if (response.status !== 202) return answerIn(JSON.parse(text));
    await Promise.race([sleep(pause), backend.broken ?? sleep(pause)]);
  }
}

function answerIn({ entry: [first] }: ResultBundle): Answer {
  if (first?.resource) return first.resource;
  throw new Error(first?.response.outcome?.issue[0]?.diagnostics ?? 'The server gave no result.');
}

function answerLines(key: string, { parameter }: Answer): string[] {
  const all = (name: string): RevertParameter[] => parameter.filter((one) => one.name === name);
  const integer = (name: string): number | undefined => all(name)[0]?.valueInteger;
  const days = (name: string): string =>
    all(name)
      .map(({ valueDate }) => valueDate)
      .join(', ');

  const lines: string[] = [];
  if (all('dryRun').length > 0) lines.push('Dry run: nothing was changed. This is what the revert would do.');
  const size = integer('size');
  if (all('groupDeleted').length > 0) {
    lines.push(`${key} has no file left, so version ${integer('version')} deletes it.`);
  } else if (size === undefined) {
    lines.push(`${key} stays at version ${integer('version')}.`);
  } else {
    const asOf = days('asOf') ? ` as of ${days('asOf')}` : '';
    const changes = PEOPLE_CHANGES.filter(integer).map((name) => `${number(integer(name) ?? 0)} ${name}`);
    const changed = changes.join(', ') || 'nobody changed';
    lines.push(`${key} is at version ${integer('version')}${asOf}, with ${plural(size, 'member')}: ${changed}.`);
  }

  const undone = all('undoneVersion').map(({ valueInteger }) => valueInteger);
  if (undone.length > 0) lines.push(`Versions undone: ${undone.join(', ')}.`);
  if (days('dayOut')) lines.push(`Files taken out of the calendar: ${days('dayOut')}. Import any good one again.`);
  if (days('dayBack')) lines.push(`Days that have an earlier file again: ${days('dayBack')}.`);
  if (days('dayKept')) {
    lines.push(`Files that stay in the calendar: ${days('dayKept')}. Take back any wrong one with --day.`);
  }
  const deleted = all('deleted')[0]?.part?.map(({ name, valueInteger = 0 }) => plural(valueInteger, name));
  if (deleted) lines.push(`Deleted, since the undone files made them: ${deleted.join(', ')}.`);
  for (const { valueString = '' } of all('note')) lines.push(valueString);
  return lines;
}
