import { expect, test } from 'vitest';
import { createValidator } from '../../shared/fhir/validation/validator.ts';
import { counts, group, member, patient, times } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { bySuite, scaled } from '../support/scale.ts';
import { startHook } from '../support/servers.ts';

const validate = createValidator('strict');
const namesIn = (subset) => (subset?.member ?? []).map(({ entity }) => entity.reference.split('/')[1]).sort();

onPlatformsBySuite((app) => {
  const edit = (id, operation, members, headers) =>
    app.fetch(`Group/${id}/$${operation}`, { body: group(id, members), headers });

  test('$changes gives the entries between any two versions, in pages that a new version does not shift', async () => {
    await app.load([group('paged', ['a', 'b', 'c'])]);
    await app.load([group('paged', ['b', 'c', 'd'])]);
    await app.load([group('paged', [member('c', { period: { end: '2026' } }), 'd', 'e'])]);

    const lists = { added: [], removed: [], changed: [], previous: [] };
    for (let url = 'Group/paged/$changes?since=1&_count=2'; url; ) {
      const page = await app.json(url);
      expect(validate(page)).toEqual([]);
      for (const { name, resource } of page.parameter) lists[name]?.push(...namesIn(resource));
      url = page.parameter.find(({ name }) => name === 'next')?.valueUri;
      await edit('paged', 'add', ['late']);
    }
    const lines = await (await app.fetch('Group/paged/%24changes?since=1&until=2&_format=ndjson')).text();

    expect(Object.values(lists).map((names) => names.sort())).toEqual([['d', 'e'], ['a', 'b'], ['c'], ['c']]);
    expect(lines.trim().split('\n').sort().map(JSON.parse)).toEqual([
      { change: 'added', member: member('d') },
      { change: 'removed', member: member('a') },
    ]);
    const statuses = ['since=9', 'since=3&until=1', 'since=x', 'sinse=1'].map(
      async (query) => (await app.fetch(`Group/paged/$changes?${query}`)).status,
    );
    expect(await Promise.all(statuses)).toEqual([404, 400, 400, 400]);
  });

  test('$add, $remove and DELETE make versions and events as an import does', async () => {
    const hook = await startHook();
    await app.subscribe(hook, { filters: ['Group/edited'] });
    await app.load([group('edited', [member('a', { provider: 'p1' }), member('a', { provider: 'p2' })])]);

    const added = await edit('edited', 'add', ['a', 'b', 'b'], { 'if-match': 'W/"1"' });
    const again = await edit('edited', 'add', ['b']);
    const stale = await edit('edited', 'remove', ['a'], { 'if-match': 'W/"1"' });
    const parameter = [{ name: 'removals', resource: group('any', ['a', 'b']) }];
    const removed = await app.fetch('Group/edited/$remove', {
      body: JSON.stringify({ resourceType: 'Parameters', parameter }, null, 2),
    });
    const emptied = await app.json('Group/edited');
    const deleted = await app.fetch('Group/edited', { method: 'DELETE' });

    expect([added, again, stale, removed, deleted].map(({ status, headers }) => [status, headers.get('etag')])).toEqual(
      [
        [200, 'W/"2"'],
        [200, 'W/"2"'],
        [412, null],
        [200, 'W/"3"'],
        [204, 'W/"4"'],
      ],
    );
    expect([namesIn(await added.json()), namesIn(await removed.json())]).toEqual([['b'], ['a', 'a', 'b']]);
    expect([emptied.member, validate(emptied)]).toEqual([undefined, []]);
    expect((await app.fetch('Group/edited')).status).toBe(410);
    await hook.awaitEvents(4);
    expect(hook.taken.at(-1).bundle.entry.at(-1).request).toEqual({ method: 'DELETE', url: 'Group/edited' });
  });

  test('$filter matches entries that are equal or more specific, and not the reverse', async () => {
    await app.load([
      group('probed', [
        member('a/_history/3', { period: { start: '2031-05-09' } }),
        member('b', { period: { start: '2031' } }),
      ]),
    ]);
    const found = async (probe) => namesIn(await (await edit('probed', 'filter', [probe])).json());

    expect(await found(member('a'))).toEqual(['a']);
    expect(await found(member('b/_history/1'))).toEqual([]);
    expect(await found({ period: { start: '2031-05' } })).toEqual(['a']);
    expect((await (await edit('probed', 'filter', ['a'])).json()).meta.tag).toMatchObject([{ code: 'SUBSETTED' }]);
  });

  test('an invalid addition, and a removal that would match everyone, change nothing', async () => {
    await app.load([group('guarded', ['a'])]);

    const invalid = await edit('guarded', 'add', ['b', member('c', { inactive: 'no' })]);
    const vague = await edit('guarded', 'remove', [{ entity: {} }]);

    expect([invalid.status, vague.status]).toEqual([422, 400]);
    expect((await invalid.json()).issue[0].diagnostics).toContain('Group.member[1].inactive is not a boolean');
    expect((await app.json('Group/guarded')).meta.versionId).toBe('1');
  });

  test('_in lists the members of today once each, and with _id tests one', async () => {
    const current = times(25, (n) => `in-${n}`);
    const others = [
      member('in-ended', { period: { end: '2020' } }),
      member('in-off', { inactive: true }),
      member('in-0', { provider: 'p' }),
    ];
    await app.load([
      ...[...current, 'in-ended', 'in-off', 'in-never'].map((id) => patient(id)),
      group('listed', [...current, ...others]),
    ]);

    const pages = await app.pages('Patient?_in=Group/listed&_count=7');
    const test = async (id, name = '_in') => (await app.json(`Patient?${name}=Group/listed&_id=${id}`)).total;

    expect(
      pages
        .flat()
        .map(({ id }) => id)
        .sort(),
    ).toEqual(current.sort());
    expect(Math.max(...pages.map(({ length }) => length))).toBeLessThanOrEqual(7);
    expect(await Promise.all(['in-3', 'in-ended', 'in-off', 'in-never'].map((id) => test(id)))).toEqual([1, 0, 0, 0]);
    expect(await test('in-3,in-never', '_in:not')).toBe(1);
  });

  test('a Group too large to answer at once is edited asynchronously, and read through a redirect on AWS', async () => {
    const wide = (n) => ({ entity: { reference: `Patient/w${n}`, display: 'x'.repeat(4000) } });
    await app.load([group('wide', times(4300, wide))]);

    const result = await (await app.awaitResult(await edit('wide', 'remove', ['w7']))).json();
    const response = await app.fetch('Group/wide', { headers: { 'accept-encoding': 'identity' } });

    expect(result.entry).toMatchObject([
      { response: { status: '200', etag: 'W/"2"' }, resource: { member: [wide(7)] } },
    ]);
    expect([response.redirected, (await response.json()).member.length]).toEqual([!app.isEmbedded, 4299]);
  });

  test.each(['identity', 'gzip'])('its ETag works in conditions, and it is not cached, as %s', async (encoding) => {
    const read = (headers) => app.fetch('Group/wide', { headers: { 'accept-encoding': encoding, ...headers } });
    const { headers, redirected, body, url } = await read();
    await body.cancel();
    const add = () =>
      app.fetch('Group/wide/$add', { body: group('x', [encoding]), headers: { 'if-match': headers.get('etag') } });

    const unchanged = await read({ 'if-none-match': headers.get('etag') });
    const first = await app.awaitResult(await add());
    const again = await add();

    expect([unchanged.status, first.status, again.status]).toEqual([304, 200, 412]);
    // The emulator leaves out the header that the URL asks S3 for.
    const caching = headers.get('cache-control') ?? new URL(url).searchParams.get('response-cache-control');
    expect([caching, redirected]).toEqual(['no-store', !app.isEmbedded && encoding !== 'gzip']);
  });

  test('two overlapping jobs on one Group leave the later content', async () => {
    const slow = [
      ...times(bySuite({ usual: 100, slow: 500 }), (n) => patient(`slow-${n}`)),
      group('raced', ['earlier']),
    ];
    const first = await app.startLoad(slow, { windowSize: 1024 });
    const second = await app.startLoad([group('raced', ['later', 'too'])]);

    const reports = await Promise.all([first, second].map(app.reportOf));

    const stored = await app.json('Group/raced');
    const made = reports.flatMap(({ groups }) => groups);
    expect([namesIn(stored), stored.meta.versionId]).toEqual([['later', 'too'], String(made.length)]);
    expect(made.reduce((listed, { added, removed }) => listed + added - removed, 0)).toBe(2);
  });

  const size = scaled(10_000, bySuite({ usual: 101, slow: 300 }));
  test(`one job with ${size} Groups is shared out between invocations`, { timeout: 400_000 }, async () => {
    const report = await app.load(times(size, (n) => group(`small-${n}`, [`p${n}`])));

    expect([report.counts, report.groups.length]).toEqual([counts({ created: size }), size]);
    expect((await app.table.get({ pk: `job/${report.job}`, sk: 'job' })).data.tasks.roster).toBe(Math.ceil(size / 100));
  });
});
