import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { bySuite } from '../support/scale.ts';
import { ROOT } from '../support/synthesize.ts';

const example = (name) => join(ROOT, 'examples', name);
const peopleIn = ({ stdout }) =>
  stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .map(({ change, name, birthDate }) => `${change} ${name} ${birthDate}`)
    .sort();
const diffOf = (ending) =>
  runCli(['diff', example(`january.${ending}`), example(`february.${ending}`), '--people', '--json']);
const IN_FHIR = peopleIn(await diffOf('ndjson'));

test.each(['csv', 'xlsx'])('diff and validate take %s with no flags', async (ending) => {
  const { code, stdout } = await runCli(['validate', example(`january.${ending}`)]);

  expect([code, stdout]).toEqual([0, expect.stringContaining('member: "Member ID", family: "Last Name"')]);
  expect([peopleIn(await diffOf(ending)), IN_FHIR.length]).toEqual([IN_FHIR, 4]);
});

onPlatformsBySuite((app) => {
  const run = (...args) => runCli([...args, '--server', app.base], ROOT, DUMMY_AWS);

  const endings = app.isEmbedded ? ['csv', 'xlsx'] : bySuite({ usual: ['xlsx'], slow: ['csv', 'xlsx'] });
  test.each(endings)('a month by command and the next by upload, as %s, change who they do in FHIR', async (ending) => {
    const first = await run('import', example(`january.${ending}`), '--roster', ending, '--column', 'gender=');
    const next = await app.importUpload(
      `inbox/rosters/${ending}/february`,
      readFileSync(example(`february.${ending}`)),
    );

    expect([first.code, next.issues, next.spreadsheet.unused]).toEqual([0, [], ['Sex']]);
    expect(peopleIn(await run('changes', `Group/${ending}`, '--people', '--json'))).toEqual(IN_FHIR);
  });

  test('a second table fails the job, is left out by a flag, and needs none in the next upload', async () => {
    const month = (members, count) =>
      Buffer.from(`MBI,Last\n${members}Total members: ${count}\n\nTermed\nMBI,Last\nA109,Dock\n`);
    const first = month('A101,Ash\nA102,Total\n', 2);
    const send = (...flags) =>
      runCli(['import', '-', '--roster', 'rows', '--server', app.base, ...flags], ROOT, DUMMY_AWS, first);

    const asked = await send();
    const settled = await send('--skip-row', '6-');
    const next = await app.importUpload('inbox/rosters/rows/2', month('A101,Ash\nA102,Total\nA103,Cedar\n', 3));
    const short = await app.importUpload('inbox/rosters/rows/3', month('A101,Ash\n', 3));

    expect(asked.stdout).toMatch(/second table.*--skip-row 6-/);
    expect(settled.stdout).toContain('passed over row 4 (total): "Total members: 2"');
    expect(next.groups[0].people).toMatchObject({ joined: 1, left: 0 });
    expect(short.error).toContain('--allow sheet-count');
  });

  test('a move to another provider counts, and the guard holds', async () => {
    const month = (rows) => Buffer.from(`MBI|PCP\n${rows}`);
    await app.importUpload('inbox/rosters/moves/1', month('a|Dr One\nb|Dr One\n'));

    const moved = await app.importUpload('inbox/rosters/moves/2', month('a|Dr Two\nb|Dr One\n'));
    const dropped = await runCli(
      ['import', '-', '--roster', 'moves', '--max-drop', '10', '--server', app.base],
      ROOT,
      DUMMY_AWS,
      month('a|Dr Two\n'),
    );

    expect(moved.groups[0].people).toEqual({ joined: 0, left: 0, moved: 1, ended: 0 });
    expect([dropped.code, dropped.stdout]).toEqual([2, expect.stringContaining('--max-drop')]);
  });
});
