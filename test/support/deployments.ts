import { afterAll, beforeAll, describe, expect } from 'vitest';
import { deployOnEmulators } from './aws/deployment.ts';
import { ndjson, subscription } from './data/resources.ts';
import { deployEmbedded } from './embedded-deployment.ts';
import { eventually } from './eventually.ts';
import { bySuite } from './scale.ts';
import { serveFiles } from './servers.ts';
import { newKey, tokenForm } from './smart.ts';

const PLATFORMS = { 'on AWS emulators': () => deployOnEmulators({ warm: true }), embedded: deployEmbedded };

/** How often a job is asked after while none has ended. */
const JOB_POLL_MS = 500;

/** Declares the same tests for both platforms. They share one deployment, so each uses ids of its own. */
export function onBothPlatforms(declare) {
  onPlatforms(Object.keys(PLATFORMS), declare);
}

/** The same, but `npm test` leaves the emulators, which take three times as long, to `npm run test:slow`. */
export function onPlatformsBySuite(declare) {
  onPlatforms(bySuite({ usual: ['embedded'], slow: Object.keys(PLATFORMS) }), declare);
}

function onPlatforms(names, declare) {
  for (const name of names) {
    describe(name, () => {
      const app = clientOf(name === 'embedded');
      beforeAll(async () => {
        Object.setPrototypeOf(app, await PLATFORMS[name]());
      });
      afterAll(() => app.stop());
      declare(app);
    });
  }
}

/** What a user does with a deployment, which becomes this object's prototype. */
export function clientOf(isEmbedded) {
  const app = {
    isEmbedded,
    fetch: (path, { body, ...init } = {}) =>
      fetch(path.startsWith('http') ? path : `${app.base}/${path}`, {
        method: body === undefined ? 'GET' : 'POST',
        body: typeof body === 'object' ? JSON.stringify(body) : body,
        ...init,
      }),
    json: async (path, init) => (await app.fetch(path, init)).json(),

    /** Like `eventually`, but mostly waits for the log to say that a job has ended. Steady polling costs more than the job. */
    afterJob(probe, seconds) {
      let last = { endedJobs: 0, time: 0 };
      function isDue() {
        const endedJobs = app.logs.filter((line) => line.includes('Job ended')).length;
        if (endedJobs === last.endedJobs && Date.now() < last.time + JOB_POLL_MS) return false;
        last = { endedJobs, time: Date.now() };
        return true;
      }
      return eventually(probe, seconds, isDue);
    },

    async reportsOf(key) {
      const keys = (await app.list(`reports/${key}/`)).filter((name) => name.endsWith('/report.json'));
      return Promise.all(keys.map(async (name) => JSON.parse(await app.blobs.read(name))));
    },

    /** Uploads, and gives the report of the job that this starts. */
    async importUpload(key, content) {
      const earlier = (await app.reportsOf(key)).map(({ job }) => job);
      await app.upload(key, content);
      return app.afterJob(async () => (await app.reportsOf(key)).find(({ job }) => !earlier.includes(job)));
    },

    /** Follows the FHIR async pattern from its 202 to the final response. */
    async awaitResult(accepted, init) {
      expect(accepted.status, await accepted.clone().text()).toBe(202);
      return app.afterJob(async () => {
        const response = await app.fetch(accepted.headers.get('content-location'), init);
        return response.status !== 202 && response;
      }, 360);
    },

    /** Has `$import` fetch these resources, and gives its 202. */
    async startLoad(resources, options) {
      const origin = await serveFiles({ data: ndjson(resources) });
      return app.fetch('$import', { body: { input: [{ url: `${origin}/data` }], windowSize: 2 ** 22, ...options } });
    },
    reportOf: async (accepted) => (await (await app.awaitResult(accepted)).json()).extension.report,
    load: async (resources, options) => app.reportOf(await app.startLoad(resources, options)),

    /** Creates a subscription, waits for its handshake, and gives its URL. */
    async subscribe(hook, options, as = app) {
      const created = await as.fetch('Subscription', { body: subscription(hook.url, options) });
      expect(created.status, await created.text()).toBe(201);
      const url = created.headers.get('location');
      await eventually(async () => (await as.json(url)).status === 'active');
      return url;
    },

    /** The resources of each page of a search. */
    async pages(first, init) {
      const pages = [];
      for (let url = first; url; ) {
        const { entry = [], link } = await app.json(url, init);
        pages.push(entry.filter(({ search }) => search?.mode !== 'outcome').map(({ resource }) => resource));
        url = link.find(({ relation }) => relation === 'next')?.url;
      }
      return pages;
    },

    /** Registers a client, signs it in, and gives its headers and a `fetch` under its base. */
    async client(id, rights, scope) {
      const base = await app.clientBase();
      const key = await newKey();
      const saved = await app.fetch(`$clients/${id}`, {
        method: 'PUT',
        body: { scopes: ['system/*.cruds'], ...rights, jwks: key.jwks },
      });
      expect(saved.status, await saved.text()).toBe(200);
      const body = await tokenForm(key, id, `${base}/auth/token`, { scope });
      const { access_token: token } = await (await fetch(`${base}/auth/token`, { method: 'POST', body })).json();
      const headers = { authorization: `Bearer ${token}` };
      const send = (path, init) => app.fetch(path.startsWith('http') ? path : `${base}/${path}`, { ...init, headers });
      return { base, key, token, headers, fetch: send, json: async (path, init) => (await send(path, init)).json() };
    },

    kickOff: async (body) =>
      app.awaitResult(await app.fetch('$import', { body, headers: { prefer: 'respond-async' } })),
  };
  return app;
}
