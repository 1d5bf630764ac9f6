import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { startHook } from '../support/servers.ts';
import { ROOT } from '../support/synthesize.ts';

const FULL = 'Member ID,Last Name,Plan,PCP NPI,PCP Name,Practice TIN\n';
const DAILY = 'Action,Member ID,Prior Member ID,PCP NPI,Practice TIN,Term Date\n';
const row = (id: string): string => `${id},Family ${id},HMO,9990000011,Dr One,041000001\n`;

onPlatformsBySuite((app) => {
  const upload = (day: string, text: string) =>
    app.importUpload(`inbox/rosters/daily/${day}/file.csv`, Buffer.from(text));
  const run = (day: string, text: string, ...flags: string[]) =>
    runCli(
      ['import', '-', '--roster', 'daily', '--as-of', day, ...flags, '--server', app.base],
      ROOT,
      DUMMY_AWS,
      Buffer.from(text),
    );

  test('a monthly full file and daily changes share a folder, and the next full file is reconciled', async () => {
    const hook = await startHook();
    await app.subscribe(hook, { filters: ['Group?_id=daily'] });
    await upload('2025-01', FULL + ['A1', 'B2', 'C3', 'D4'].map(row).join(''));
    const first = `${DAILY}Stop,A1,,,,\nAdd,E5,,9990000011,041000001,\n`;
    const flags = ['--contents', 'changes', '--action', 'Stop=end'];

    const asked = await upload('2025-01-02', first);
    const answered = await run('2025-01-02', first, ...flags);
    const next = await upload('2025-01-03', `${DAILY}Change,Z9,B2,,,\nStop,C3,,,,2025-03-31\n`);
    const repeated = await upload('2025-01-02', `${first}\n`);
    const older = await run('2025-01-02', first, '--apply-again');
    const february = await run('2025-02', FULL + ['Z9', 'C3', 'D4', 'E5'].map(row).join(''));

    expect(asked.error).toContain('--contents changes');
    expect(answered.stdout).toContain('Read 2 rows of');
    expect(next).toMatchObject({ issues: [], groups: [{ version: '3' }] });
    expect(repeated).toMatchObject({ status: 'completed', groups: [], issues: [{ rule: 'change-repeat' }] });
    expect(older.stdout).toContain('is older than Group/daily');
    expect(february.stdout).toContain('the file disagrees with the changes before it: 1 with another end');
    expect(february.stdout).toContain('C3: no end in the file, and ends 2025-03-31 in the changes');
    const command = /All are among: rosterline (.*)/.exec(february.stdout)[1].split(' ');
    expect((await runCli([...command, '--server', app.base], ROOT, DUMMY_AWS)).stdout).toContain('C3');
    await eventually(() => hook.events()[3]);
    expect(hook.events().slice(1, 3)).toMatchObject([
      { version: '2', asOf: '2025-01-02', joined: 1, left: 1 },
      { version: '3', asOf: '2025-01-03', joined: 0, left: 0, ended: 1 },
    ]);
  });
});
