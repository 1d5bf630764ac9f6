import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { group, member, ndjson, patient } from '../support/data/resources.ts';
import { csv, xlsx } from '../support/data/sheets.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';

onPlatformsBySuite((app) => {
  const run = (...args) => runCli([...args, '--server', app.base], undefined, DUMMY_AWS);
  const lines = async (...args) =>
    (await run(...args, '--json')).stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  const names = async (...args) => (await lines(...args)).map(({ name }) => name).sort();
  const under = (providers) =>
    group(
      'aco',
      Object.entries(providers).map(([id, provider]) => member(id, { provider })),
    );

  test('changes and members are narrowed by kind, provider and name', async () => {
    await app.load([
      patient('a', "O'Neil"),
      patient('b', 'Núñez'),
      patient('c', 'Nunn'),
      under({ a: 'dr-1', b: 'dr-10' }),
    ]);
    await app.load([under({ b: 'dr-1', c: 'dr-10' })]);
    const changes = (...args) => names('changes', 'Group/aco', '--people', ...args);

    expect(await changes('--change', 'joined,left')).toEqual(['Nunn', "O'Neil"]);
    expect(await changes('--provider', 'DR-1')).toEqual(['Núñez', "O'Neil"]);
    expect([await changes('--search', 'nun'), await changes('--search', 'oneil')]).toEqual([
      ['Nunn', 'Núñez'],
      ["O'Neil"],
    ]);
    expect(await names('changes', 'Group/aco', '--change', 'removed', '--search', 'nunez')).toEqual(['Núñez']);
    expect(await names('members', 'Group/aco', '--search', 'nun', '--provider', 'dr-10')).toEqual(['Nunn']);
    expect((await run('changes', 'Group/aco', '--change', 'left')).stderr).toContain(
      'it can be added, removed, changed',
    );
    expect((await run('members', 'Group/aco', '--search', '*')).stderr).toContain('has no letter or digit');
  });

  test("a roster's versions come newest first, in pages, with its deletion, and only to those who have it", async () => {
    for (const members of [['a'], ['a', 'b']]) await app.load([group('short', members)]);
    await app.fetch('Group/short', { method: 'DELETE' });
    const stranger = await app.client('stranger', { groups: ['aco'] });

    const next = (await app.json('Group/short/$versions?_count=2')).parameter.at(-1).valueUri;

    expect(
      (await lines('versions', 'Group/short')).map((one) => [
        one.version,
        one.size,
        one.deleted,
        one.lastChange.people.left,
      ]),
    ).toEqual([
      ['3', 0, true, 2],
      ['2', 2, undefined, 0],
      ['1', 1, undefined, 0],
    ]);
    expect((await app.json(next)).parameter.map(({ part }) => part[0].valueString)).toEqual(['1']);
    expect((await stranger.fetch('Group/short/$versions')).status).toBe(403);
    expect((await stranger.fetch('$sheet?roster=short', { body: 'MBI\n1' })).status).toBe(403);
  });

  test('$sheet shows the first rows and what each column could be, and refuses what is no spreadsheet', async () => {
    const rows = [
      ['Roster for May'],
      ['Member ID', 'MBI', 'DOB'],
      ...[1, 2, 3, 4, 5, 6].map((n) => [`${n}`, `é${n}`, '']),
    ];
    const send = (body, query = '') => fetch(`${app.base}/$sheet${query}`, { method: 'POST', body });
    const two = xlsx({ May: rows, June: rows });

    for (const [body, query] of [
      [csv(rows)],
      [Buffer.from(`\ufeff${csv(rows, '\t')}`, 'utf16le')],
      [two, '?sheet=June'],
    ])
      expect(await (await send(body, query)).json()).toMatchObject({
        headers: rows[1],
        rows: rows.slice(2, 7),
        candidates: { member: [0, 1], birthDate: [2], end: [] },
      });
    expect(await (await send(two)).json()).toMatchObject({ sheets: ['May', 'June'], headers: [] });
    expect([(await send(ndjson([patient('a')]))).status, (await send(two.subarray(0, 200))).status]).toEqual([
      415, 422,
    ]);
  });
});
