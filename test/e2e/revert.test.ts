import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { group, patient } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { ROOT } from '../support/synthesize.ts';

onPlatformsBySuite((app) => {
  const run = (...args) => runCli([...args, '--server', app.base], ROOT, DUMMY_AWS);
  const statusOf = async (key) => (await app.fetch(key)).status;

  test('after a wrong spreadsheet is reverted, the right one needs no flags and changes nobody', async () => {
    const right = Buffer.from('Member ID,Last Name\nA1,Ash\n');
    // So many ids go into a blob of the change log.
    const rows = Array.from({ length: 120 }, (_, number) => `Z${number},Zed,M,Dr Zane,Gold\n`);
    await app.importUpload('inbox/rosters/sheet/1', right);
    await app.importUpload(
      'inbox/rosters/sheet/2',
      Buffer.from(`Member ID,Last Name,Gender,PCP,Plan\n${rows.join('')}`),
    );

    const { stdout } = await run('revert', 'Group/sheet', '--to', '1');
    const again = await app.importUpload('inbox/rosters/sheet/3', right);

    expect(stdout).toContain('Group/sheet is at version 3, with 1 member: 1 joined, 120 left.');
    expect(stdout).toContain('120 Patients, 120 Coverages, 1 Practitioner');
    expect(again).toMatchObject({ status: 'completed', groups: [] });
  });

  test('a file is taken back by its day', async () => {
    await app.load([patient('on-time'), group('dated', ['on-time'])], { asOf: '2025-02' });
    await app.load([patient('too-late'), group('dated', ['too-late'])], { asOf: '2025-11' });

    const { stdout } = await run('revert', 'Group/dated', '--day', '2025-11');
    const refused = await run('revert', 'Group/dated', '--day', '2025-11');

    expect(stdout).toContain('version 3 as of 2025-02-01');
    expect(stdout).toContain('Files taken out of the calendar: 2025-11-01.');
    expect(await statusOf('Patient/too-late')).toBe(410);
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('has no file for 2025-11-01') });
  });

  test("a client's revert deletes nobody, and an operator's can do that afterwards", async () => {
    await app.load([patient('kept'), group('theirs', ['kept'])]);
    await app.load([patient('stray'), group('theirs', ['stray'])]);
    const client = await app.client('reverter', { groups: ['theirs'] });
    const body = { resourceType: 'Parameters', parameter: [{ name: 'to', valueInteger: 1 }] };

    const answer = await client.fetch('Group/theirs/$revert', { body });
    expect(await answer.text()).toContain("Only an operator's revert deletes");
    expect(await statusOf('Patient/stray')).toBe(200);

    await run('revert', 'Group/theirs', '--to', '1');
    expect(await statusOf('Patient/stray')).toBe(410);
  });

  test("a roster's guard is set before its first file, and holds for uploads and PUT until it is taken back", async () => {
    const set = await run('roster', 'Group/guarded', '--name', 'North ACO', '--max-drop', '10', '--json');
    await app.importUpload('inbox/rosters/guarded/1', Buffer.from('MBI,Last Name\na,Ash\nb,Birch\n'));
    const half = Buffer.from('MBI,Last Name\na,Ash\n');

    const upload = await app.importUpload('inbox/rosters/guarded/2', half);
    const put = await app.fetch('Group/guarded', { method: 'PUT', body: group('guarded', []) });
    await run('roster', 'Group/guarded', '--no-max-drop');
    const unguarded = await app.importUpload('inbox/rosters/guarded/3', half);

    expect(JSON.parse(set.stdout)).toEqual({ group: 'Group/guarded', name: 'North ACO', maxDrop: 10 });
    expect(upload.error).toContain("the roster's own limit allows 10%");
    expect(put.status).toBe(422);
    expect(unguarded.status).toBe('completed');
    expect((await run('rosters')).stdout).toContain('North ACO');
  });
});
