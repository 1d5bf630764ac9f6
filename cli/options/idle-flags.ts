import type { Command } from 'commander';

const SIGN_IN_FLAGS = ['client', 'key', 'token'];
const SHEET_FLAGS = [
  'column',
  'status',
  'keepColumn',
  'dateOrder',
  'sheet',
  'headerRow',
  'skipRow',
  'memberRow',
  'idSystem',
  'parts',
  'contents',
  'action',
  'applyAgain',
];

/** Whether a flag was typed. What the environment sets is there for other commands too. */
type IsTyped = (name: string) => boolean;

const flagOf = (name: string): string => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

/** Warns of each flag that would have no effect. If such a flag was meant to set the command's rights, it throws. */
export function checkIdleFlags(command: Command): void {
  const isTyped: IsTyped = (name) => command.getOptionValueSourceWithGlobals(name) === 'cli';
  // A shell variable that is not set gives an empty value. That must not come to mean the embedded store, or no sign-in.
  const empty = ['server', ...SIGN_IN_FLAGS].find((name) => isTyped(name) && command.optsWithGlobals()[name] === '');
  if (empty) throw new Error(`${flagOf(empty)} is empty.`);
  checkSignIn(isTyped);
  for (const sentence of idleFlags(command, isTyped)) console.error(`rosterline: ${sentence}`);
}

function checkSignIn(isTyped: IsTyped): void {
  const first = SIGN_IN_FLAGS.find(isTyped);
  if (!first) return;
  if (!isTyped('server'))
    throw new Error(`${flagOf(first)} needs --server. Whoever opens the embedded store has an operator's rights.`);
  if (isTyped('client') !== isTyped('key')) throw new Error('--client and --key go together.');
  if (isTyped('client') && isTyped('token')) throw new Error('Give --token, or --client and --key, and not both.');
}

function idleFlags(command: Command, isTyped: IsTyped): string[] {
  const idle = (names: string[], when: string): string[] =>
    names.filter(isTyped).map((name) => `${flagOf(name)} has no effect ${when}.`);
  const name = command.parent?.name() === 'package' ? 'package' : command.name();
  if (name === 'diff' || name === 'package') return idle(['server'], `on ${name}, which runs on this machine`);

  const sentences: string[] = [];
  if (isTyped('server')) sentences.push(...idle(['data'], 'with --server'));
  if (name === 'import' && !isTyped('roster')) sentences.push(...idle(SHEET_FLAGS, 'without --roster'));
  if (name === 'listen' && !isTyped('subscribe')) sentences.push(...idle(['url'], 'without --subscribe'));
  if (name === 'jobs' && command.args.length > 0) sentences.push(...idle(['count'], "with a job's id"));
  return sentences;
}
