import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { group, MEMBER_IDS } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { ROOT } from '../support/synthesize.ts';

const HEADER = 'MBI,Previous MBI,Last Name,First Name,DOB\n';

onPlatformsBySuite((app) => {
  test('a new spelling and a former id change nobody, and a new id alone is pointed out', async () => {
    const ada = (id) => `${id},,Ash,Ada,1951-03-14\n`;
    const ben = (id, former = '') => `${id},${former},Birch,Ben,1948-11-22\n`;
    const month = (name, rows) => app.importUpload(`inbox/rosters/ids/${name}/list.csv`, HEADER + rows);
    await month('2025-01', ada('9AA0AA0AA01') + ben('B1'));

    const same = await month('2025-02', ada('9AA0-AA0-AA01') + ben('B2', 'B1'));
    const renumbered = await month('2025-03', ada('9AA0AA0AA77') + ben('B2'));

    expect(same).toMatchObject({ issues: [], groups: [{ people: { joined: 0, left: 0 } }] });
    expect(renumbered.groups).toMatchObject([{ people: { joined: 1, left: 1 } }]);
    expect(renumbered.issues.map(({ rule }) => rule)).toContain('possible-new-id');
  });

  test('a batch brings the parts of a month as one, and a part alone is refused', async () => {
    const folder = 'batches/rosters/split/2025-01';
    await app.upload(`${folder}/list 1of2.csv`, 'Member ID\nP1\n');
    await app.upload(`${folder}/list #2of2.csv`, 'Member ID\nP2\n');

    const whole = await app.importUpload(`${folder}/manifest.json`, '{"files":["list 1of2.csv","list #2of2.csv"]}');
    const alone = await app.importUpload('inbox/rosters/split/2025-02/list_1of2.csv', 'Member ID\nP1\n');

    expect(whole.groups).toMatchObject([{ id: 'split', asOf: '2025-01-01', people: { joined: 2 } }]);
    expect(alone.error).toContain('lacks part 2');
  });

  test('a roster that has kept no people yet reads its Patients, and --parts goes to the server', async () => {
    const run = (...flags) =>
      runCli(['import', '-', '--roster', 'old', '--server', app.base, ...flags], ROOT, DUMMY_AWS, 'Member ID\nE1\n');
    await run('--id-system', MEMBER_IDS);
    await app.load([group('old', [`sheet-${'0'.repeat(32)}`])]);

    const { code, stdout } = await run('--id-system', '', '--parts');

    expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringContaining('1 joined, 1 left') });
  });

  test("a roster is told of the stored Patients that have its members' ids", async () => {
    await app.load([{ resourceType: 'Patient', id: 'has-data', identifier: [{ system: MEMBER_IDS, value: 'D1' }] }]);

    const { issues } = await app.importUpload('inbox/rosters/no-data/list.csv', 'Member ID\nD1\n');

    expect(issues).toMatchObject([{ rule: 'sheet-id-system' }]);
  });
});
