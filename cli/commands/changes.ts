import type { Command } from 'commander';
import { groupIdOf, isResourceKey } from '../../shared/fhir/identity.ts';
import { quote } from '../../shared/json/value.ts';
import { type ChangeCursor, changeLine, compareVersions, readChanges } from '../../shared/rosters/changes.ts';
import { ChangeTable } from '../change-table.ts';
import { wholeNumber } from '../flags.ts';
import { type GlobalFlags, print } from '../output.ts';
import { openExistingStore } from '../store.ts';

const PAGE = { count: 50_000, bytes: 32 * 1024 * 1024 };

export function addChanges(program: Command): void {
  const version = wholeNumber(Number.MAX_SAFE_INTEGER);
  const command = program
    .command('changes')
    .description('print who was added to a roster, removed from it, or changed')
    .argument('<Group/id>')
    .option('--since <version>', 'the version to compare with; 0 for none (default: the one before --until)', version)
    .option('--until <version>', 'the later version (default: the last)', version)
    .action(async (key: string) => {
      const flags = command.optsWithGlobals<GlobalFlags & { since?: number; until?: number }>();
      const id = isResourceKey(key) ? groupIdOf(key) : undefined;
      if (id === undefined) throw new Error(`${quote(key)} is not a Group and its id, such as Group/aco-1.`);
      using platform = openExistingStore(flags.data);
      const comparison = await compareVersions(platform, id, flags.since, flags.until);
      const table = new ChangeTable();
      for (let cursor: ChangeCursor | undefined = [0, 0, 0]; cursor; ) {
        const { changes, next } = await readChanges(platform, comparison, cursor, PAGE);
        const lines = changes.map(changeLine);
        await print(flags.json ? lines.join('') : table.rows(lines));
        cursor = next;
      }
      if (!flags.json)
        await print(`${key} from version ${comparison.since} to ${comparison.until}: ${table.totals()}\n`);
    });
}
