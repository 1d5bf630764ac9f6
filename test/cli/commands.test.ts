import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { runCli, startCli } from '../support/cli.ts';
import { differential, GUIDE, packageFiles } from '../support/data/packages.ts';
import { counts, group, ndjson, patient, subscription, times, withoutServerMeta } from '../support/data/resources.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith } from '../support/files.ts';
import { bySuite } from '../support/scale.ts';
import { ROOT } from '../support/synthesize.ts';

function startForTest(args, cwd) {
  const running = startCli(args, cwd);
  onTestFinished(() => running.stop());
  return running;
}

test('import stores, a second import changes nothing, and get gives back the very text', async () => {
  const line = '{"resourceType":"Location","id":"a","position":{"longitude":1.50,"latitude":1.2E+1}}';
  const cwd = folderWith({ 'a.ndjson': `${line}\n` });

  const first = await runCli(['import', 'a.ndjson', '--json'], cwd);
  const second = await runCli(['--json', 'import', 'a.ndjson', '--window-size', '16'], cwd);
  const got = await runCli(['get', 'Location/a'], cwd);

  expect([first.code, JSON.parse(first.stdout).counts, first.stderr]).toEqual([0, counts({ created: 1 }), '']);
  expect(JSON.parse(second.stdout).counts).toEqual(counts({ unchanged: 1 }));
  expect(withoutServerMeta(got.stdout)).toBe(`${line}\n`);
});

test('rejected lines give exit code 1 and a summary in which file text is only text', async () => {
  const bad = JSON.stringify({ resourceType: 'Patient', id: '\u001b[2J\u009b' });
  const cwd = folderWith({
    'a\u001b[31m.ndjson': ndjson([patient('a'), bad, bad]),
    'b.ndjson': ndjson([group('g', ['a'])]),
  });

  const { code, stdout } = await runCli(['import', '.'], cwd);

  expect(code).toBe(1);
  expect(stdout).toContain('4 lines: 2 rejected, 2 created\nGroup/g version 1: 1 added, 0 removed, 0 changed');
  expect(stdout).toContain('2 lines: Patient.id is not an id; first at line 2 of a\\u001b[31m.ndjson');
  expect(stdout.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
});

test.each([
  [['import', 'gone.ndjson'], 'gone.ndjson does not exist'],
  [['import'], 'missing required argument'],
  [['import', 'a', '--window-size', '8'], '16'],
  [['get', 'Patient'], 'such as Patient/123'],
  [['frobnicate'], 'unknown command'],
])('%j ends with code 2 and says why', async (args, reason) => {
  const { code, stdout, stderr } = await runCli(args, folderWith());

  expect(code).toBe(2);
  expect(stdout + stderr).toContain(reason);
});

test('get leaves no store behind where there was none', async () => {
  const cwd = folderWith();

  expect(await runCli(['get', 'Patient/a'], cwd)).toMatchObject({ code: 2, stdout: '' });
  expect(existsSync(join(cwd, '.rosterline'))).toBe(false);
});

test('several imports can use one new store at once', async () => {
  const size = bySuite({ usual: 75, slow: 300 });
  const files = times(3, (file) => [`${file}.ndjson`, ndjson(times(size, (n) => patient(`p${file}-${n}`)))]);
  const cwd = folderWith(Object.fromEntries(files));

  const runs = await Promise.all(files.map(([name]) => runCli(['import', name, '--json', '--window-size', '64'], cwd)));

  expect(runs.map(({ stdout }) => JSON.parse(stdout).counts)).toEqual(times(3, () => counts({ created: size })));
});

test('listen prints what a subscription gets, also from an import after the server has stopped', async () => {
  const cwd = folderWith({ 'g.ndjson': ndjson([group('g', ['a'])]) });
  const listener = startForTest(['listen', '--port', '0'], cwd);
  const server = startForTest(['serve', '--open', '--port', '0'], cwd);
  const base = await server.listening();
  const body = JSON.stringify(subscription(await listener.listening()));
  await fetch(`${base}/Subscription`, { method: 'POST', body });
  await eventually(() => listener.stdout.includes('handshake'));
  expect((await server.stop()).code).toBe(0);

  await runCli(['import', 'g.ndjson'], cwd);

  await eventually(() => listener.stdout.includes('event 1: Group/g version 1: 1 added'), 5);
});

test('a server is closed unless it is open, and an open one refuses foreign Host and Origin headers', async () => {
  const [closed, open] = await Promise.all(
    [[], ['--open']].map((flags) => startForTest(['serve', '--port', '0', ...flags], folderWith()).listening()),
  );
  const status = (base, headers) =>
    new Promise((answered) =>
      request(`${base}/Patient/a`, { headers }, (response) => answered(response.resume().statusCode)).end(),
    );

  expect(await status(closed, {})).toBe(401);
  expect(await status(open, {})).toBe(404);
  expect(await status(open, { host: 'rebound.example' })).toBe(403);
  expect(await status(open, { origin: 'https://page.example' })).toBe(403);
});

test('the tour ends by itself, with both notifications', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, [join(ROOT, 'examples/tour.ts')]);

  expect(stdout).toContain('event 2: Group/aco-1 version 2, as of 2026-02-01: 2 added, 1 removed, 1 changed');
  expect(stdout.match(/handshake|event \d/g)).toEqual(['handshake', 'event 1', 'event 2']);
});

test('validate reports on a folder, groups like issues, and leaves no store', async () => {
  const born = (n) => ({ ...patient(`p${n}`), birthDate: n < 16 ? '2000' : `1/${n}/2000` });
  const cwd = folderWith({
    'in/deep/a.txt': ndjson(times(1250, born)),
    'in/.hidden': '{',
    'in/package.json': '{"name":"x"}',
  });

  const { code, stdout } = await runCli(['validate', 'in'], cwd);

  expect(code).toBe(1);
  expect(stdout).toContain('1,250 lines: 1,234 rejected, 16 created');
  expect(stdout).toContain('1,234 lines: Patient.birthDate is not a date; first at line 17 of deep/a.txt');
  expect(stdout).toContain('Skipped .hidden. It is hidden.\nSkipped package.json. It has no FHIR resources.');
  expect(existsSync(join(cwd, '.rosterline'))).toBe(false);
});

test('an export manifest on the command line makes one job and applies its deletions', async () => {
  const deletion = {
    resourceType: 'Bundle',
    type: 'transaction',
    entry: [{ request: { method: 'DELETE', url: 'Patient/old' } }],
  };
  const cwd = folderWith({
    'old.ndjson': ndjson([patient('old')]),
    'export/new.ndjson': ndjson([patient('new')]),
    'export/gone.ndjson': ndjson([deletion]),
    'export/status': JSON.stringify({
      output: [{ url: 'https://plan.example/1/new.ndjson' }],
      deleted: [{ url: 'gone.ndjson' }],
    }),
  });
  await runCli(['import', 'old.ndjson'], cwd);

  const { stdout } = await runCli(['import', 'export/status', '--json'], cwd);

  expect(JSON.parse(stdout).counts).toEqual(counts({ created: 1, deleted: 1 }));
  expect(await runCli(['get', 'Patient/old'], cwd)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('deleted'),
  });
});

test('changes prints a table, or a line of JSON for each entry', async () => {
  const cwd = folderWith();
  for (const month of ['january', 'february']) await runCli(['import', join(ROOT, `examples/${month}.ndjson`)], cwd);

  const table = await runCli(['changes', 'Group/aco-1'], cwd);
  const json = await runCli(['changes', 'Group/aco-1', '--since', '0', '--until', '1', '--json'], cwd);

  expect(table.stdout).toMatch(/^removed +Member 3 Example +1960-07-23 +- +Patient\/member-3 +Doctor 2 Example /m);
  expect(table.stdout).toContain('to 2026-06-30 (was from 2026-01-01)');
  expect(table.stdout).toContain('Group/aco-1: 2 added, 1 removed, 1 changed');
  expect(
    json.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).change),
  ).toEqual(times(4, () => 'added'));
  expect((await runCli(['changes', 'Group/aco-1', '--since', '7'], cwd)).code).toBe(2);
});

test.each(['the embedded store', 'a server'])(
  'listen subscribes itself to %s, checks signatures, and prints who joined and left',
  async (where) => {
    const cwd = folderWith({
      '1.ndjson': ndjson([group('g', ['a']), group('other')]),
      '2.ndjson': ndjson([group('g', ['b'])]),
    });
    const server =
      where === 'a server' ? ['--server', await startForTest(['serve', '--open', '--port', '0'], cwd).listening()] : [];
    const listener = startForTest(['listen', '--port', '0', '--subscribe', 'Group/g', ...server], cwd);
    const url = await listener.listening();

    for (const file of ['1.ndjson', '2.ndjson']) await runCli(['import', file], cwd);

    await eventually(() => listener.stdout.includes('event 2'));
    expect(listener.stdout).toMatch(
      /event 2: Group\/g version 2: 1 added, 1 removed, 0 changed\n +People: 1 joined.*\n.*\n +added.*Patient\/b.*\n +removed.*Patient\/a/,
    );
    expect((await fetch(url, { method: 'POST', body: '{}' })).status).toBe(401);
    expect((await listener.stop()).code).toBe(0);
  },
);

test('a store remembers its version and its packages, until told otherwise', async () => {
  const cwd = folderWith({
    ...packageFiles('guide', [differential('gendered', 'Patient', { gender: { min: 1 } })], {
      fhirVersions: ['5.0.0'],
      dependencies: { gone: '1.0.0' },
    }),
    'a.ndjson': ndjson([
      { ...patient('a'), meta: { profile: [`${GUIDE}gendered`] } },
      group('g', [], { actual: undefined, membership: 'enumerated' }),
    ]),
  });
  const run = (...flags) => runCli(['import', 'a.ndjson', '--json', ...flags], cwd);

  const [first, second, third] = [
    await run('--fhir-version', 'R5', '--package', 'guide'),
    await run(),
    await run('--no-package'),
  ];

  expect(first.stderr).toContain('guide depends on gone#1.0.0');
  expect([first, second, third].map(({ stdout }) => JSON.parse(stdout).counts.rejected)).toEqual([1, 1, 0]);
  expect(await run('--fhir-version', 'R4')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('holds FHIR R5'),
  });
});

test('an id of dots never leads to another path, and what was typed comes back as text', async () => {
  const cwd = folderWith({ 'a.ndjson': ndjson([patient('.', 'Dot'), patient('other')]) });
  await runCli(['import', 'a.ndjson'], cwd);
  const commands = ['jobs .', 'cancel ..', 'changes Group/.', 'export out --group ', 'client add .', 'get Patient/..'];

  const got = await runCli(['get', 'Patient/.'], cwd);
  const refused = await Promise.all(commands.map((command) => runCli(command.split(' '), cwd)));
  const unknown = await runCli(['import', '--\u001b[2J\nx'], cwd);

  expect(JSON.parse(withoutServerMeta(got.stdout))).toEqual(patient('.', 'Dot'));
  for (const answer of refused)
    expect(answer).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(/cannot be an id|is not known/) });
  expect(unknown.stderr).toBe("error: unknown option '--\\u001b[2J\\u000ax'\n");
});
