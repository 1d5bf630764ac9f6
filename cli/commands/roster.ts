import { type Command, InvalidArgumentError } from 'commander';
import type { SettingsView } from '../../shared/api/rosters/settings.ts';
import type { SettingsChange } from '../../shared/rosters/versions/settings.ts';
import { askJson } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { type GlobalFlags, jsonLine, print, textLine } from '../text/output.ts';
import { pathOf } from './rosters.ts';

/** False comes from a flag that starts with `--no-`. */
interface RosterFlags extends GlobalFlags {
  name?: string | false;
  maxDrop?: number | false;
}

export function addRoster(program: Command): void {
  const command = program
    .command('roster')
    .description("print or change a roster's own settings")
    .argument('<Group/id>')
    .option('--name <text>', 'the name that lists of rosters show')
    .option('--no-name', 'take the name back')
    .option('--max-drop <percent>', 'fail any import or PUT in which more of its people would leave', percentage)
    .option('--no-max-drop', 'take the guard back')
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<RosterFlags>();
      const path = `${pathOf('Group', key)}/$settings`;
      const change: SettingsChange = { name: orNull(flags.name), maxDrop: orNull(flags.maxDrop) };
      const isChange = Object.values(change).some((value) => value !== undefined);
      await using backend = await openBackend(flags, { creates: isChange });
      const request = isChange ? { method: 'POST', body: JSON.stringify(change) } : undefined;
      const view = await askJson<SettingsView>(backend, path, request);
      await print(flags.json ? jsonLine(view) : settingsText(view));
    });
}

function percentage(text: string): number {
  if (!/^\d+(\.\d+)?$/.test(text) || Number(text) > 100) throw new InvalidArgumentError('Give a number from 0 to 100.');
  return Number(text);
}

function orNull<Value>(flag: Value | false): Value | null {
  return flag === false ? null : flag;
}

function settingsText({ group, name, maxDrop }: SettingsView): string {
  const guard = maxDrop === undefined ? 'not set' : `${maxDrop}%`;
  return [group, `  name      ${name ?? 'not set'}`, `  max-drop  ${guard}`].map(textLine).join('');
}
