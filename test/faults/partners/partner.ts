import assert from 'node:assert/strict';
import { readClient } from '../../../shared/auth/clients.ts';
import { issueToken, TOKEN_SECONDS } from '../../../shared/auth/tokens.ts';
import { allPages, keyOf, readExport } from '../../support/requester.ts';
import { mayRead, rosterKeys } from './model.ts';
import { KEYS, PATIENTS } from './workload.ts';

const TYPES = [...new Set(KEYS.map((key) => key.split('/')[0]))];
const versionsOf = (resources) => Object.fromEntries(resources.map((one) => [keyOf(one), one.meta.versionId]));

/**
 * A client that keeps mirrors as docs/api.md says: one by polling, and one by each chain of exports. All that it is given
 * is held against what it could read at some moment while it asked.
 */
export function partner(world, history, id, exportPaths) {
  const grants = [];
  const polled = { mirror: new Map(), since: {} };
  const chains = exportPaths.map((path) => ({ path, mirror: new Map() }));
  const moment = () => ({ store: history.stores.length - 1, grant: grants.length - 1 });

  function checkShown(resources, from, where) {
    for (const resource of resources.filter(({ resourceType }) => resourceType !== 'OperationOutcome')) {
      const allowed = grants
        .slice(from.grant)
        .some((groups) => history.stores.slice(from.store).some((store) => mayRead(groups, store, resource)));
      assert.ok(allowed, `${where} showed ${id} too much: ${keyOf(resource)}.`);
    }
  }

  async function get(url) {
    const from = moment();
    const client = await readClient(world.platform.table, id);
    const signedIn = world.platform.now();
    const authorization = `Bearer ${await issueToken(world.platform, client, client.scopes)}`;
    const answer = await world.request(['GET', url, '', { authorization }]);
    const { json, status } = answer;
    // Other work moves the clock on, and a client whose token has run out meanwhile signs in again.
    if (status === 401 && world.platform.now() - signedIn >= TOKEN_SECONDS * 1000) return get(url);
    const shown =
      json?.resourceType === 'Bundle' ? (json.entry ?? []).flatMap(({ resource }) => resource ?? []) : [json];
    if (status === 200 && json?.resourceType) checkShown(shown, from, url);
    return answer;
  }

  async function poll(types = TYPES) {
    for (const type of types) {
      const url = `${type}?_lastUpdated=gt${polled.since[type] ?? '2000'}&_count=${world.pick([1, 100])}`;
      const { resources, bundle } = await allPages(get, url);
      for (const resource of resources) polled.mirror.set(keyOf(resource), resource);
      const lastResult = resources.at(-1)?.meta.lastUpdated ?? polled.since[type];
      polled.since[type] = world.pick([bundle.meta.lastUpdated, lastResult]);
    }
  }

  /** Starts the chain's next export, or takes in the one that has ended. */
  async function advance(chain) {
    if (!chain.status) {
      chain.from = moment();
      const { headers } = await get(chain.path + (chain.since ? `?_since=${chain.since}` : ''));
      chain.status = headers['content-location'];
      return;
    }
    const { status } = await get(chain.status);
    if (status === 200) takeIn(chain, await readExport(get, chain.status));
    if (status !== 202) chain.status = undefined;
  }

  function takeIn(chain, { resources, keys, deletions, transactionTime }) {
    world.count('export read');
    checkShown(resources, chain.from, chain.path);
    const stores = history.stores.slice(chain.from.store);
    for (const key of deletions) {
      const lastLives = history.stores.flatMap(
        (store, at) => (history.stores[at + 1]?.has(key) === false && store.get(key)) || [],
      );
      const allowed = (groups) => stores.some((store) => lastLives.some((gone) => mayRead(groups, store, gone)));
      assert.ok(
        grants.slice(chain.from.grant).some(allowed),
        `${chain.path} showed ${id} too much: that ${key} is gone.`,
      );
      chain.mirror.delete(key);
    }
    if (chain.path === '$export' && !chain.since) {
      const always = KEYS.filter((key) => stores.every((store) => store.has(key)));
      assert.deepEqual(
        always.filter((key) => !keys.includes(key)),
        [],
        'An export has every current resource.',
      );
    }
    for (const resource of resources.toSorted((a, b) => a.meta.versionId - b.meta.versionId))
      chain.mirror.set(keyOf(resource), resource);
    chain.since = transactionTime;
  }

  return {
    async grant(groups) {
      grants.push(groups);
      const client = { scopes: ['system/*.read'], groups, jwks: { keys: [{ kty: 'EC' }] } };
      await world.request(['PUT', `$clients/${id}`, client]);
    },
    poll: () => poll(TYPES.filter(() => world.pick([true, false]))),
    export: () => advance(world.pick(chains)),
    async browse() {
      const [key, ids] = [world.pick(KEYS), PATIENTS.join()];
      for (const url of [
        key,
        `${key}/_history`,
        key.replace('/', '?_id='),
        'Group',
        'Patient?_in=g',
        `Patient?_in:not=g&_id=${ids}`,
      ])
        await get(url);
    },

    /** To be called once all has settled. */
    async checkMirrors() {
      await poll();
      for (const step of ['take in what was under way', 'start the last', 'take it in']) {
        for (const chain of chains) if (chain.status || step === 'start the last') await advance(chain);
        await world.settle();
      }

      const store = history.stores.at(-1);
      const readable = [...store.values()].filter((resource) => mayRead(grants.at(-1), store, resource));
      const statuses = {};
      for (const key of KEYS) statuses[key] = (await get(key)).status;
      assert.deepEqual(
        KEYS.filter((key) => statuses[key] === 200).sort(),
        readable.map(keyOf).sort(),
        'What GET gives.',
      );

      // No search tells of what has been deleted or has left the client's sight, and no export of the latter.
      const kept = [...polled.mirror.values()].filter((one) => statuses[keyOf(one)] === 200);
      assert.deepEqual(versionsOf(kept), versionsOf(readable), `The mirror that ${id} polled.`);
      for (const { path, mirror } of chains.filter(({ path }) => path === '$export' || statuses['Group/g'] === 200)) {
        const isAbout = (one) =>
          (path === '$export' || rosterKeys('g', store).includes(keyOf(one))) && statuses[keyOf(one)] !== 403;
        assert.deepEqual(
          versionsOf([...mirror.values()].filter(isAbout)),
          versionsOf(readable.filter(isAbout)),
          `The mirror of ${id}'s ${path}.`,
        );
      }
    },
  };
}
