import { expect, test } from 'vitest';
import { coverage, group, member, patient, times } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { allPages, keyOf, readExport } from '../support/requester.ts';
import { bySuite } from '../support/scale.ts';

/** A `get` as test/support/requester.ts takes it. */
const getOf = (client) => async (url) => {
  const text = await (await client.fetch(url)).text();
  return { text, json: url.endsWith('.ndjson') ? undefined : JSON.parse(text) };
};

onPlatformsBySuite((app) => {
  test('a client of one Group gets those who join by polling and by export, and nobody else', async () => {
    const crowd = times(100, (n) => `crowd-${n}`);
    const people = ['stays', 'joins', 'parent'].map((id) => patient(id));
    await app.load([...people, coverage('family', 'parent'), group('mine', ['stays', ...crowd])]);
    const client = await app.client('poller', { groups: ['mine'] });
    const get = getOf(client);
    const poll = (since) =>
      eventually(async () => {
        const { resources, bundle } = await allPages(get, `Patient?_lastUpdated=gt${since}`);
        return resources.length > 0 && { keys: resources.map(keyOf), since: bundle.meta.lastUpdated };
      });
    // A poll may repeat what the last one gave from within the second by which clocks can differ.
    const loaded = new Date().toISOString();
    const first = await eventually(async () => {
      const polled = await poll('2000');
      return polled.since > loaded && polled;
    });

    await app.fetch('Group/mine/$add', { body: group('x', [member('joins', { coverage: 'family' })]) });
    const second = await poll(first.since);
    const accepted = await client.fetch('Group/mine/$davinci-data-export');
    await app.awaitResult(accepted, { headers: client.headers });

    expect([first.keys, second.keys]).toEqual([['Patient/stays'], ['Patient/joins']]);
    const { keys } = await readExport(get, accepted.headers.get('content-location'));
    expect(keys).toEqual(['Group/mine', 'Patient/joins', 'Patient/stays']);
  });

  test('edits that are accepted one after another apply in that order', async () => {
    await app.load([group('ordered', ['a'])]);
    const edit = (operation, id, headers) =>
      app.fetch(`Group/ordered/$${operation}`, { body: group('x', [id]), headers });
    const accepted = [];
    const edits = bySuite({ usual: 4, slow: 6 });

    for (const n of times(edits, Number))
      accepted.push(await edit(n % 2 ? 'remove' : 'add', 'x', { prefer: 'respond-async' }));
    const last = await edit('add', 'y');

    const results = await Promise.all(accepted.map(async (one) => (await app.awaitResult(one)).json()));
    expect(results.map(({ entry }) => entry[0].response.etag)).toEqual(times(edits, (n) => `W/"${n + 2}"`));
    expect(last.headers.get('etag')).toBe(`W/"${edits + 2}"`);
  });

  test('the change log and the blobs of large resources do not grow with the changes', async () => {
    const id = (n) => `a-device-whose-id-is-long-enough-to-need-a-blob-${n}`;
    const large = (letter) => ({
      resourceType: 'Binary',
      id: 'b',
      contentType: 'text/plain',
      data: letter.repeat(400_000),
    });

    for (const letter of 'ABC')
      await app.load([large(letter), ...times(100, (n) => ({ resourceType: 'Device', id: id(n), lotNumber: letter }))]);
    const logged = async () => (await app.list('store/v1/changes/')).filter((key) => key.includes('/Device-'));

    await eventually(async () => (await logged()).length === 1);
    expect(await app.list('store/v1/Binary/')).toHaveLength(1);
    expect((await app.pages('Device')).flat()).toHaveLength(100);
  });
});
