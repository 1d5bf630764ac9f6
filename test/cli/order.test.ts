import { expect, onTestFinished, test } from 'vitest';
import { runCli, startCli } from '../support/cli.ts';
import { group, times } from '../support/data/resources.ts';
import { folderWith } from '../support/files.ts';

test('versions are printed newest first whatever their sizes, and numbers in other tables go by their value', async () => {
  const cwd = folderWith({});
  const server = startCli(['serve', '--open', '--port', '0'], cwd);
  onTestFinished(() => server.stop());
  const base = await server.listening();
  const put = async (roster) => {
    const response = await fetch(`${base}/Group/${roster.id}`, { method: 'PUT', body: JSON.stringify(roster) });
    expect(response.ok, await response.text()).toBe(true);
  };
  const column = async (args, place) => {
    const rows = (await runCli(args, cwd)).stdout.trim().split('\n').slice(1);
    return rows.map((row) => row.split(/ {2,}/)[place]);
  };
  for (let version = 1; version <= 11; version++) await put(group('aco-2', version % 2 ? ['a'] : ['b', 'c']));
  await put(group('aco-10'));

  expect(await column(['versions', 'Group/aco-2'], 2)).toEqual(times(11, (n) => `${11 - n}`));
  expect(await column(['rosters'], 0)).toEqual(['Group/aco-2', 'Group/aco-10']);
});
