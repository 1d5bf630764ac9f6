import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { byIdentifier, containing, group, member, ndjson, person } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith } from '../support/files.ts';
import { startHook } from '../support/servers.ts';

const parsed = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const doctor = (id) => ({ resourceType: 'Practitioner', id, name: [{ family: `Doctor ${id}` }] });

onPlatformsBySuite((app) => {
  const cli = async (...args) => (await runCli([...args, '--server', app.base], undefined, DUMMY_AWS)).stdout;

  test('people are followed through every form, counted in the notification, and named by the commands', async () => {
    const hook = await startHook();
    await app.subscribe(hook, { filters: ['Group?_id=aco'] });
    const under = (provider, entry, end) => ({
      ...member('', { provider }),
      ...entry,
      period: { start: '2026-01-01', end },
    });
    const absolute = { entity: { reference: 'https://plan.example/fhir/Patient/b' } };
    await app.load([
      doctor('x'),
      doctor('y'),
      group(
        'aco',
        ['a', 'b', 'c'].map((id) => under('x', byIdentifier(id))),
      ),
    ]);
    const members = [under('y', member('a')), under('x', absolute, '2026-03-31'), { entity: { reference: '#1' } }];
    const second = [
      ...['a', 'b', 'c'].map((id) => person(id)),
      { ...containing('aco', [person('d')]), member: members },
    ];
    await app.upload('batches/may/all.ndjson', ndjson(second));
    const preview = await app.load(second, { dryRun: true, maxDrop: 70, sourceBase: 'https://plan.example/fhir' });

    const manifest = {
      request: 'https://plan.example/fhir/Group/aco/$export?_type=Patient',
      output: [{ url: 'all.ndjson' }],
    };
    const report = await app.importUpload('batches/may/manifest.json', JSON.stringify(manifest));

    const people = { joined: 1, left: 1, moved: 1, ended: 1 };
    expect(report.groups).toEqual([
      { id: 'aco', version: '2', added: 2, removed: 2, changed: 1, people, unresolved: 0 },
    ]);
    // Two of the three leave or end.
    expect(report.issues.map(({ rule }) => rule)).toEqual(['roster-drop']);
    expect(preview.groups).toEqual(report.groups);
    expect(await eventually(() => hook.events()[1])).toMatchObject(people);
    const { parameter } = await app.json('Group/aco/$changes');
    expect(
      parameter.find(({ name }) => name === 'people').part.map(({ valueUnsignedInt }) => valueUnsignedInt),
    ).toEqual([1, 1, 1, 1]);
    expect(await cli('changes', 'Group/aco', '--people')).toMatch(
      /moved +Family a +- +M-a +Patient\/a +Doctor y \(was Doctor x\)/,
    );
    expect(
      parsed(await cli('members', 'Group/aco', '--on', '2026-04-01', '--json'))
        .map(({ name, patient }) => `${name} ${patient}`)
        .sort(),
    ).toEqual(['Family a Patient/a', 'Family d undefined']);
    expect(parsed(await cli('timeline', 'Patient/c', '--json')).map(({ change, version }) => change + version)).toEqual(
      ['joined1', 'left2'],
    );
    expect(parsed(await cli('rosters', '--json'))).toMatchObject([
      { group: 'Group/aco', size: 3, version: '2', lastChange: { people } },
    ]);
    expect((await cli('changes', 'Group/aco', '--csv')).split('\r\n')).toHaveLength(7);
    expect((await app.pages('Patient?identifier=M-b')).flat().map(({ id }) => id)).toEqual(['b']);
  });

  test('$diff compares two Groups that are not stored', async () => {
    const [old, fresh] = [['a', 'b'], ['b']].map((ids) =>
      containing(
        'unstored',
        ids.map((id) => person(id)),
      ),
    );
    const parameter = Object.entries({ old, new: fresh }).map(([name, resource]) => ({ name, resource }));

    const response = await app.fetch('$diff?people=true&_format=ndjson', {
      body: { resourceType: 'Parameters', parameter },
    });

    expect(parsed(await response.text())).toMatchObject([{ change: 'left', name: 'Family a' }]);
    expect((await app.fetch('Group/unstored')).status).toBe(404);
  });

  if (!app.isEmbedded) return;

  test("a reference under the store's own base means its resource", async () => {
    const { groups } = await app.load([
      person('own'),
      group('own', [{ entity: { reference: `${app.base}/Patient/own` } }]),
    ]);

    expect(groups[0].unresolved).toBe(0);
  });

  test('diff needs no store, pairs rosters of different ids, and says what it leaves out', async () => {
    const cwd = folderWith({
      may: ndjson([group('may', [byIdentifier('a'), byIdentifier('b')])]),
      june: ndjson([person('b'), person('c'), group('june', ['b', 'c'])]),
      both: ndjson([group('may', [byIdentifier('a'), byIdentifier('b')]), group('june', ['z'])]),
    });

    const paired = await runCli(['diff', 'may', 'june', '--people', '--json'], cwd);
    const partial = await runCli(['diff', 'both', 'may'], cwd);

    expect([
      paired.code,
      parsed(paired.stdout)
        .map(({ change, memberId }) => change + memberId)
        .sort(),
    ]).toEqual([0, ['joinedM-c', 'leftM-a']]);
    expect(partial).toEqual({
      code: 1,
      stdout: 'Group/may: 0 added, 0 removed, 0 changed\n',
      stderr: 'Group/june is only in both, and is not compared.\n',
    });
  });
});
