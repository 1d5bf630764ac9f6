import type { Command } from 'commander';
import type { CheckResult, Damage } from '../../shared/api/check/check.ts';
import { errorMessage, isCorruptDatabase } from '../../shared/platform/errors.ts';
import { HOW_TO_RESTORE } from '../../shared/resources/damage.ts';
import { askJson } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { EXIT, type GlobalFlags, jsonLine, number, plural, print, textLine } from '../text/output.ts';

export function addCheck(program: Command): void {
  program
    .command('check')
    .description('read the whole embedded store, and name what is damaged')
    .action(async () => {
      const flags = program.opts<GlobalFlags>();
      const result = await check(flags);
      await print(flags.json ? jsonLine(result) : resultText(result));
      process.exitCode = result.total === 0 ? EXIT.done : EXIT.incomplete;
    });
}

async function check(flags: GlobalFlags): Promise<CheckResult> {
  try {
    await using backend = await openBackend(flags);
    return await askJson<CheckResult>(backend, '$check');
  } catch (error) {
    if (!isCorruptDatabase(error)) throw error;
    const damage = {
      name: 'The database',
      problem: `It cannot be opened: ${errorMessage(error)}.`,
      remedy: HOW_TO_RESTORE,
    };
    return { checked: { resources: 0, groupVersions: 0 }, total: 1, damaged: [damage] };
  }
}

function resultText({ checked, total, damaged }: CheckResult): string {
  const lines = damaged.map(damageLine);
  if (total > damaged.length) lines.push(`… and ${number(total - damaged.length)} more.`);
  const verdict = total === 0 ? 'Nothing is damaged.' : `Damaged: ${number(total)}.`;
  lines.push(
    `Checked ${plural(checked.resources, 'resource')} and ${plural(checked.groupVersions, 'Group version')}. ${verdict}`,
  );
  return lines.map(textLine).join('');
}

function damageLine({ name, problem, file, remedy }: Damage): string {
  return [`${name}:`, problem, file && `(${file})`, remedy].filter(Boolean).join(' ');
}
