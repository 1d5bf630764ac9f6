import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { concurrently } from '../../shared/platform/concurrently.ts';
import { DATA, hasData } from '../support/data/public-data.ts';
import { group, subscription, times } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { bySuite, scaled } from '../support/scale.ts';
import { startHook } from '../support/servers.ts';
import { faultsOf } from '../support/validation.ts';

const published = (name) => JSON.parse(readFileSync(join(DATA, name), 'utf8'));

/** What a Bundle is made of: its type and profiles, each entry's keys, and each parameter's name and kind of value. */
function shapeOf({ type, meta, entry }) {
  const names = (list) =>
    list.map((item) => [
      item.name,
      item.part ? names(item.part) : Object.keys(item).find((key) => key.startsWith('value')),
    ]);
  const { parameter, meta: statusMeta } = entry[0].resource;
  return { type, meta, statusMeta, entries: entry.map((one) => Object.keys(one).sort()), parameters: names(parameter) };
}

onPlatformsBySuite((app) => {
  test('five changes that the receiver was down for arrive in order once it is back, across a restart', async () => {
    const hook = await startHook();
    await app.subscribe(hook, { filters: ['Group?_id=outage'], channel: { header: ['X-Key: hush-hush'] } });
    hook.answer = (_, response) => void response.destroy();
    for (let n = 0; n < 5; n++) await app.load([group('outage', [`m${n}`])]);
    await eventually(() => hook.requests.length > 2);
    expect(app.logs.join()).not.toContain('hush');

    await app.restart('SIGKILL');
    hook.answer = () => 200;

    expect((await hook.awaitEvents(5)).map((event) => [event['event-number'], event.version])).toEqual(
      times(5, (n) => [`${n + 1}`, `${n + 1}`]),
    );
  });

  test.skipIf(!hasData)(
    "ATR's example Subscription works, and our Bundles have the shape of the Backport's",
    async () => {
      const hook = await startHook();
      const body = published('atr/examples/atr-list-change-subscription-example.json');
      body.channel.endpoint = hook.url;
      body._criteria.extension[0].valueString = 'Group/atr';

      const url = (await app.fetch('Subscription', { body })).headers.get('location');
      await app.load([group('atr', ['a'])]);
      await hook.awaitEvents(1);

      const [full, empty] = await Promise.all(
        ['full-resource', 'empty'].map((content) => app.json(`${url}/$events?content=${content}`)),
      );
      const ours = {
        handshake: hook.taken[0].bundle,
        id_only_notification: hook.taken[1].bundle,
        full_resource_notification: full,
        empty_notification: empty,
      };
      for (const [name, bundle] of Object.entries(ours)) {
        const expected = shapeOf(published(`backport/${name}_bundle.json`));
        // The example has a topic that the specification says an empty notification should not have.
        if (name === 'empty_notification') expected.parameters = expected.parameters.filter(([key]) => key !== 'topic');
        expect([name, shapeOf(bundle), faultsOf(bundle)]).toEqual([name, expected, []]);
      }
    },
  );

  const size = app.isEmbedded ? bySuite({ usual: 300, slow: 1000 }) : scaled(1000, bySuite({ usual: 15, slow: 60 }));
  test(`one change reaches ${size} subscriptions while one of them hangs`, { timeout: 400_000 }, async () => {
    const [hook, hanging] = [await startHook(), await startHook()];
    const extension = [
      {
        url: 'http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/backport-timeout',
        valueUnsignedInt: 60,
      },
    ];
    const hangingUrl = await app.subscribe(hanging, { filters: ['Group/popular'], channel: { extension } });
    const create = (n) =>
      app.json('Subscription', { body: subscription(`${hook.url}/${n}`, { filters: ['Group/popular'] }) });
    await concurrently(times(size - 1, String), 2, create);
    await eventually(() => hook.taken.length >= size - 1, 200);
    const release = Promise.withResolvers();
    hanging.answer = () => release.promise;

    await app.load([group('popular', ['a'])]);

    await hook.awaitEvents(size - 1);
    await eventually(() => hanging.requests.length === 2);
    expect(new Set(hook.taken.filter(({ events }) => events.length > 0).map(({ path }) => path)).size).toBe(size - 1);
    // Its first try is still under way.
    expect(JSON.stringify(await app.json(`${hangingUrl}/$status`))).not.toContain('no-response');
    release.resolve(200);
    expect(await hanging.awaitEvents(1)).toHaveLength(1);
  });
});
