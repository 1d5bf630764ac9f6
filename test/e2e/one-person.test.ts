import { expect, test } from 'vitest';
import { byIdentifier, group, patient, person, times } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { bySuite } from '../support/scale.ts';

onPlatformsBySuite((app) => {
  test("a second payer's Patient with the same id fails its job, until it has a namespace", async () => {
    const born = (family, birthDate) => ({ ...patient('1001', family), birthDate });
    await app.load([born('Ash', '1950-01-20')]);
    const second = [born('Bell', '1991-02-21'), group('second', ['1001'])];

    const job = (await app.startLoad(second)).headers.get('content-location').split('/').at(-1);
    const apart = await app.load(second, { namespace: 'b' });

    expect(await app.json(`$jobs/${job}`)).toMatchObject({ error: expect.stringContaining('--namespace') });
    expect((await app.fetch('Group/second')).status).toBe(404);
    expect((await app.json('Patient/1001')).name).toEqual([{ family: 'Ash' }]);
    expect(apart.groups).toMatchObject([{ id: 'b.second', unresolved: 0 }]);
  });

  test('a roster and an edit that come right behind their Patients find the right one', async () => {
    await app.load([{ ...person('moving'), id: 'wrong' }, group('edited')]);
    const others = times(bySuite({ usual: 100, slow: 400 }), (n) => person(`other-${n}`));
    const passing = [...others, patient('wrong'), { ...person('moving'), id: 'right' }];

    await app.startLoad(passing, { windowSize: 8192 });
    const roster = await app.startLoad([group('imported', [byIdentifier('moving')])]);
    const edit = await app.fetch('Group/edited/$add', {
      body: group('x', [byIdentifier('moving')]),
      headers: { prefer: 'respond-async' },
    });
    await app.awaitResult(roster);
    await app.awaitResult(edit);

    for (const id of ['imported', 'edited'])
      expect((await app.pages(`Patient?_in=Group/${id}`)).flat(), id).toMatchObject([{ id: 'right' }]);
  });

  test('merged records are one person, also in pages of changes between distant versions', async () => {
    const link = [{ type: 'replaced-by', other: { reference: 'Patient/new' } }];
    await app.load([person('old'), group('merged', ['old'])]);
    await app.load([group('merged')]);

    await app.load([person('old', { link }), person('new'), group('merged', ['new', 'x', 'y'])]);

    const first = await app.fetch('Group/merged/$changes?since=1&people=true&_count=1&_format=ndjson');
    const second = await app.fetch(/<(.*?)>/.exec(first.headers.get('link'))[1]);
    const known = [await first.json(), await second.json()].map(({ knownAs }) => knownAs);
    expect(known.sort()).toEqual(['Patient/x', 'Patient/y']);
    expect(second.headers.get('link')).toBeNull();
  });
});
