import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { group, member, ndjson } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { folderWith } from '../support/files.ts';

const HEADER = 'Month,Member ID,TIN,Start,End\n';
const JANUARY = '202501,A1,041000001,2025-01-01,\n202501,B2,041000001,2025-01-01,\n';
const FEBRUARY = '202502,A1,041000002,2025-01-01,\n202502,B2,041000001,2025-01-01,2024-12-31\n';
const daysOf = ({ groups }) => groups.map(({ asOf, asOfSource, backfill }) => ({ asOf, asOfSource, backfill }));
const changesIn = ({ stdout }) => stdout.match(/(?<="change":")\w+/g).sort();

test('diff takes the newest month of each side, in either order, and validate takes them all', async () => {
  const folder = folderWith({ one: HEADER + JANUARY, both: HEADER + JANUARY + FEBRUARY });

  const forwards = await runCli(['diff', 'one', 'both', '--people', '--json'], folder);
  const backwards = await runCli(['diff', 'both', 'one', '--people', '--json'], folder);
  const checked = await runCli(['validate', 'both', '--json'], folder);

  expect(changesIn(forwards)).toEqual(['left', 'moved']);
  expect(forwards.stderr).toMatch(/Only the newest month.*2025-02-01/s);
  expect(changesIn(backwards)).toEqual(['joined', 'moved']);
  expect(JSON.parse(checked.stdout)).toMatchObject({ status: 'completed', issues: [{ rule: 'sheet-cancelled' }] });
});

onPlatformsBySuite((app) => {
  test("--as-of name finds each file's day in its name or its folder", async () => {
    const folder = folderWith({ '2025-02/roster.csv': 'MBI\nA1\n', 'January2025.csv': 'MBI\nA1\nB2\n' });
    const files = [join('2025-02', 'roster.csv'), 'January2025.csv'];

    const { stdout } = await runCli(
      ['import', ...files, '--roster', 'named', '--as-of', 'name', '--json', '--server', app.base],
      folder,
      DUMMY_AWS,
    );

    expect(daysOf(JSON.parse(stdout))).toEqual([
      { asOf: '2025-02-01', asOfSource: 'name', backfill: false },
      { asOf: '2025-01-01', asOfSource: 'name', backfill: true },
    ]);
  });

  test('a file of several months makes one version, with its moves and its cancelled rows', async () => {
    await app.importUpload('inbox/rosters/months/1', HEADER + JANUARY);

    const report = await app.importUpload('inbox/rosters/months/2', HEADER + JANUARY + FEBRUARY);

    expect(report.groups[0]).toMatchObject({ asOf: '2025-02-01', asOfSource: 'file', people: { left: 1, moved: 1 } });
    expect(report.issues.map(({ rule }) => rule)).toEqual(['sheet-cancelled']);
  });

  test('a dated folder dates a FHIR Group, and an older one is a backfill', async () => {
    await app.importUpload('inbox/rosters/filed/2025-02/Group.ndjson', ndjson([group('filed', [member('a')])]));

    const late = await app.importUpload('inbox/rosters/filed/2025-01-15/Group.ndjson', ndjson([group('filed')]));

    expect(daysOf(late)).toEqual([{ asOf: '2025-01-15', asOfSource: 'folder', backfill: true }]);
  });
});
