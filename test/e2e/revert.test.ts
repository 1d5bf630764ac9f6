import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { group, observation, patient } from '../support/data/resources.ts';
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

  test('a first file is undone by whoever may delete its Group, and a Patient in use stays', async () => {
    await app.load([patient('unused'), patient('used'), group('first', ['unused', 'used'])]);
    await app.load([observation('of-used', 'used')]);
    const client = await app.client('updater', { groups: ['first'], scopes: ['system/Group.ru'] });
    const body = { resourceType: 'Parameters', parameter: [{ name: 'to', valueInteger: 0 }] };

    const refused = await client.fetch('Group/first/$revert', { body });
    const { stdout } = await run('revert', 'Group/first', '--to', '0');

    expect(refused.status).toBe(403);
    expect(stdout).toContain('Group/first has no file left, so version 2 deletes it.');
    expect(await statusOf('Patient/unused')).toBe(410);
    expect(await statusOf('Patient/used')).toBe(200);
  });

  test('after a day is taken back, its right file mends whom no later month lists, and warns of the rest', async () => {
    const february = (name) => [patient('gone', name), patient('stays', name), group('mended', ['gone', 'stays'])];
    await app.load(february('Wrong'), { asOf: '2025-02' });
    await app.load([group('mended', ['gone', 'stays'])], { asOf: '2025-01' });
    await app.load([group('mended', ['stays'])], { asOf: '2025-03' });
    await run('revert', 'Group/mended', '--day', '2025-02');

    const report = await app.load(february('Right'), { asOf: '2025-02' });

    expect(report.counts.updated).toBe(1);
    expect(report.issues).toMatchObject([
      { message: expect.stringContaining('1 left as stored, such as Patient/stays') },
    ]);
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
