import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli } from '../support/cli.ts';
import { folderWith } from '../support/files.ts';
import { ROOT } from '../support/synthesize.ts';

const clockAt = (day) => ({
  NODE_OPTIONS: `--require ${JSON.stringify(join(ROOT, 'test/support/clock.cjs'))}`,
  CLOCK_AHEAD_MS: `${Date.parse(`${day}T12:00:00Z`) - Date.now()}`,
});

test.each([
  ['ndjson', '2027-01-01', []],
  ['ndjson', '2099-06-01', []],
  ['csv', '2099-06-01', ['--roster', 'aco-1']],
  ['xlsx', '2099-06-01', ['--roster', 'aco-1']],
])('the examples in %s list the same members on %s', async (ending, day, flags) => {
  const cwd = folderWith();
  const run = async (...args) => (await runCli(args, cwd, clockAt(day))).stdout;
  async function membersAfter(month) {
    await run('import', join(ROOT, `examples/${month}.${ending}`), ...flags);
    return (await run('members', 'Group/aco-1')).match(/(?<=^Member )\d/gm)?.join(' ');
  }

  expect(await membersAfter('january')).toBe('1 2 3 4');
  expect(await membersAfter('february')).toBe('1 2 5 6');
  const versions = await run('versions', 'Group/aco-1');
  expect(versions).toContain(`${day}  2 joined, 1 left, 0 moved, 1 ended`);
});
