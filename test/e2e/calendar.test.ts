import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { csv } from '../support/data/sheets.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { startHook } from '../support/servers.ts';
import { ROOT } from '../support/synthesize.ts';

const HEADER = ['Member ID', 'Last Name', 'PCP NPI', 'Plan', 'Effective Date', 'Term Date'];
const NOBODY = { joined: 0, left: 0, moved: 0, ended: 0 };

function row(id, { name = `Family ${id}`, doctor = '9990000011', plan = 'Gold', start = '2025-01-01', end = '' } = {}) {
  return [id, name, doctor, plan, start, end];
}

onPlatformsBySuite((app) => {
  const file = (rows) => Buffer.from(csv([HEADER, ...rows]));
  const upload = (roster, folder, ...rows) => app.importUpload(`inbox/rosters/${roster}/${folder}/all.csv`, file(rows));
  const run = (args, input) => runCli([...args, '--server', app.base], ROOT, DUMMY_AWS, input);
  async function namesOn(roster, day) {
    const text = await (await app.fetch(`Group/${roster}/$members?on=${day}&_format=ndjson`)).text();
    const lines = text.split('\n').filter(Boolean);
    return lines.map((line) => JSON.parse(line).name).sort();
  }

  test('January after February is a backfill, of which subscribers hear nothing', async () => {
    const hook = await startHook();
    await app.subscribe(hook, { filters: ['Group?_id=late'] });
    await upload('late', '2025-02', row('A', { name: 'Newer' }), row('C'));

    const args = ['import', '-', '--roster', 'late', '--as-of', '2025-01'];
    const january = await run(args, file([row('A', { name: 'Older' }), row('B')]));
    await upload('late', '2025-03', row('A', { name: 'Newer' }), row('C'), row('D'));

    expect(january.stdout).toContain('Group/late, as of 2025-01-01 (from --as-of): a backfill of 2 people.');
    expect(await namesOn('late', '2025-01-15')).toEqual(['Family B', 'Newer']);
    await eventually(() => hook.events()[1]);
    expect(hook.events()).toMatchObject([
      { version: '1', asOf: '2025-02-01', joined: 2 },
      { version: '2', asOf: '2025-03-01', joined: 1, left: 0 },
    ]);
  });

  test('months that are uploaded together all enter the calendar, and a file with no day is refused', async () => {
    const months = ['2025-03', '2025-01', '2025-04', '2025-02'];

    await Promise.all(months.map((month) => upload('together', month, row('A'), row(month))));
    const undated = await upload('together', 'latest', row('A'));

    for (const month of months)
      expect(await namesOn('together', `${month}-20`)).toEqual([`Family ${month}`, 'Family A']);
    expect(undated.error).toContain('Give --as-of');
  });

  test('someone who comes back joins, a past end joins nobody, an end is no move, and a cancellation leaves', async () => {
    const over = row('back', { end: '2025-03-31' });
    await upload('standing', '2025-06', over, row('ending'), row('cancelled'), row('x'), row('y'));

    const july = await upload(
      'standing',
      '2025-07',
      over,
      row('back', { start: '2025-07-01' }),
      row('past', { start: '2024-01-01', end: '2024-06-30' }),
      row('ending', { doctor: '', end: '2025-07-31' }),
      row('cancelled', { end: '2024-12-31' }),
      row('x'),
      row('y'),
    );

    expect(july.groups[0].people).toEqual({ joined: 1, left: 1, moved: 0, ended: 1 });
  });

  test('the guard lets a renamed plan through, and stops a file that terminates everybody', async () => {
    const guarded = (asOf, fields) =>
      run(
        ['import', '-', '--roster', 'guarded', '--as-of', asOf, '--max-drop', '10', '--json'],
        file([row('A', fields), row('B', fields)]),
      );
    await guarded('2025-01');

    const renamed = await guarded('2025-02', { plan: 'Gold Plus' });
    const terminated = await guarded('2025-03', { plan: 'Gold Plus', end: '2025-02-28' });

    expect(JSON.parse(renamed.stdout).groups).toMatchObject([{ removed: 2, people: NOBODY }]);
    expect(JSON.parse(terminated.stdout).error).toContain('Group/guarded would lose 2 of its 2 people (100%)');
  });
});
