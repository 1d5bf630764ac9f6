import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { makeFolder, removeFolder } from '../support/files.ts';
import { ROOT } from '../support/synthesize.ts';

const TOP = 'Subscriber ID,Person Code,Status,Death Date,Phone\nS2,01,Active,,\nS3,01,Active,,';

onPlatformsBySuite((app) => {
  const run = (...args) => runCli([...args, '--server', app.base], ROOT, DUMMY_AWS);

  test("what the flags say of one month's columns holds for the next month's upload", async ({ onTestFinished }) => {
    const folder = makeFolder();
    onTestFinished(() => removeFolder(folder));
    const file = join(folder, 'first.csv');
    writeFileSync(file, `${TOP}\nS1,01,Hold,,555-0101\nS1,02,Active,,\nS1,03,Active,,\n`);
    const flags = ['--column', 'member=Subscriber ID+Person Code', '--status', 'Hold=member', '--keep-column', 'Phone'];

    const first = await run('import', file, '--roster', 'family', ...flags);
    const next = await app.importUpload(
      'inbox/rosters/family/next',
      Buffer.from(`${TOP}\nS1,01,Hold,,555-0102\nS1,02,Termed,,\nS1,03,Active,2025-02-17,\n`),
    );

    expect(first.code).toBe(0);
    expect(next.issues).toEqual([]);
    expect((await run('changes', 'Group/family', '--people')).stdout).toContain('0 joined, 1 left, 0 moved, 1 ended');
    expect((await run('members', 'Group/family')).stdout).toMatch(/Phone\n.*S1\+01.*555-0102\n/);
    expect((await run('members', 'Group/family', '--csv')).stdout).toMatch(/,Phone\r\n.*555-0102/);
  });

  test('a client sees a kept cell only where it may read the Patient', async () => {
    const patients = await app.client('patients', { groups: ['family'] });
    const groupsOnly = await app.client('groups-only', { groups: ['family'], scopes: ['system/Group.read'] });
    const textFor = async (client) => (await client.fetch('Group/family/$members?_format=csv')).text();

    expect(await textFor(patients)).toContain('555-0102');
    expect(await textFor(groupsOnly)).toMatch(/Patient\/sheet-/);
    expect(await textFor(groupsOnly)).not.toContain('555-0102');
  });
});
