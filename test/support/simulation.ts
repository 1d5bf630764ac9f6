import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { zstdDecompressSync } from 'node:zlib';
import { createApi } from '../../shared/api/router.ts';
import { readLog } from '../../shared/events/log.ts';
import { validatorCache } from '../../shared/fhir/validation/source.ts';
import { admitImport } from '../../shared/imports/admit.ts';
import { readReport } from '../../shared/imports/reports/report.ts';
import { readJob } from '../../shared/jobs/job.ts';
import { DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { embeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { readResource } from '../../shared/resources/read.ts';
import { settingsSchema } from '../../shared/settings.ts';
import { STAGES } from '../../shared/stages/all.ts';
import { sweep } from '../../shared/sweep.ts';
import { ndjson } from './data/resources.ts';
import { makeFolder, removeFolder } from './files.ts';
import { BASE, readExport, requester } from './requester.ts';
import { newKey, tokenForm } from './smart.ts';

const settings = settingsSchema.parse({ allowLoopback: true });
const validatorFor = validatorCache();

export function seededRandom(seed) {
  let state = (Math.imul(seed, 0x9e3779b1) ^ 0x5bd1e995) >>> 0 || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

/**
 * The real stages on the real embedded table and blobs, with the test as the queue. With a seed, messages come in any
 * order, several run at once, and some come twice. `ports` puts other adapters in the place of the embedded ones.
 */
export function simulation({ seed, duplicates = 0, lanes = 1, ports, folder = makeFolder() } = {}) {
  const random = seed === undefined ? () => 0 : seededRandom(seed);
  const waiting = [];
  const metrics = [];
  const postponed = [];
  const clock = { now: Date.UTC(2026, 0, 1) };
  const silent = { info() {}, error() {}, measure: (metric, value) => metrics.push([metric, value]) };
  const store = { ...embeddedPlatform(folder, silent, () => clock.now), ...ports };
  const queue = {
    async send(name, messages) {
      for (const message of messages) waiting.push({ queue: name, message: structuredClone(message), attempt: 1 });
    },
  };
  const platform = { ...store, queue };
  const api = createApi(platform, settings, validatorFor);
  const keys = {};
  let uploads = 0;

  async function deliver(delivery) {
    if (random() < duplicates) waiting.push({ ...delivery, attempt: 2 });
    const retry = await STAGES[delivery.queue](platform, delivery);
    if (retry)
      postponed.push({ ...delivery, attempt: delivery.attempt + 1, at: clock.now + retry.retryInSeconds * 1000 });
  }

  const sim = {
    platform,
    store,
    waiting,
    metrics,
    clock,
    folder,

    /** Delivers one of the waiting messages that pass `filter`. False when there is none. */
    async step(filter) {
      const choices = filter ? waiting.filter(filter) : waiting;
      const delivery = choices[Math.floor(random() * choices.length)];
      if (!delivery) return false;
      waiting.splice(waiting.indexOf(delivery), 1);
      await deliver(delivery);
      return true;
    },

    async drain(filter) {
      const lane = async () => {
        while (await sim.step(filter));
      };
      while (waiting.some(filter ?? Boolean)) await Promise.all(Array.from({ length: lanes }, lane));
    },

    sweep: () => sweep(platform),

    /** Lets time go by, and then does what is due, with a sweep. */
    async pass(milliseconds) {
      clock.now += milliseconds;
      for (const delivery of postponed.splice(0)) (delivery.at <= clock.now ? waiting : postponed).push(delivery);
      await sweep(platform);
      await sim.drain();
    },

    request: requester(api, store),
    read: (url) => sim.request('GET', url),

    /** Gives a client these rights, signs it in, and gives a function that makes its GET requests. */
    async client(id, groups, scopes = ['system/*.read']) {
      keys[id] ??= await newKey();
      await sim.request('PUT', `$clients/${id}`, { groups, scopes, jwks: keys[id].jwks });
      const form = await tokenForm(keys[id], id, `${BASE}/auth/token`, { now: clock.now });
      const { json } = await sim.request('POST', 'auth/token', `${form}`);
      return (url) => sim.request('GET', url, '', { authorization: `Bearer ${json.access_token}` });
    },

    /** Runs an export to its end, and reads it. `meanwhile` comes after it has chosen what to write. */
    async export(path, get = (url) => sim.request('GET', url), meanwhile = undefined) {
      const { headers, text } = await get(path);
      if (!headers['content-location']) throw new Error(text);
      await sim.drain(({ message }) => message.phase === 'select');
      await meanwhile?.();
      await sim.drain(({ message }) => headers['content-location'].endsWith(message.job));
      return { ...(await readExport(get, headers['content-location'])), url: headers['content-location'] };
    },

    /** Imports resources, with some time before and after. */
    async load(resources, options) {
      clock.now += 10;
      const id = await sim.admit(ndjson(resources), options);
      await sim.drain(({ message }) => message.job === id);
      clock.now += 10;
      return sim.report(id);
    },

    async delete(...urls) {
      const entry = urls.map((url) => ({ request: { method: 'DELETE', url } }));
      await platform.blobs.write('inbox/deletions', Buffer.from(ndjson([{ resourceType: 'Bundle', entry }])));
      const inputs = [{ name: 'deletions', location: 'inbox/deletions', deletions: true }];
      await admitImport(platform, { inputs, options: DEFAULT_OPTIONS });
      await sim.drain();
      clock.now += 10;
    },

    /** The paths of the store's files under a folder. */
    files(under) {
      const path = join(folder, under);
      const entries = existsSync(path) ? readdirSync(path, { recursive: true, withFileTypes: true }) : [];
      return entries.flatMap((entry) => (entry.isFile() ? join(entry.parentPath, entry.name) : []));
    },

    /** Those that have some text, plain or compressed, once the store has been tidied. */
    async filesWith(text) {
      await store.table.tidy();
      const path = join(folder, 'rosterline.sqlite');
      using database = new DatabaseSync(path);
      const frames = database
        .prepare('SELECT bytes FROM frames')
        .all()
        .map(({ bytes }) => zstdDecompressSync(bytes));
      const contentsOf = async (file) =>
        file.endsWith('.blocks')
          ? [await store.blobs.read(relative(folder, file).replace('.blocks', ''))]
          : [readFileSync(file), ...(file === path ? frames : [])];
      const files = sim.files('.');
      const contents = await Promise.all(files.map(contentsOf));
      return files.filter((_, at) => contents[at].some((bytes) => bytes.includes(text)));
    },

    /** `files` is the content of one file, or contents by name. */
    async admit(files, options = {}, request = {}) {
      const named = typeof files === 'string' || Buffer.isBuffer(files) ? { 'data.ndjson': files } : files;
      const inputs = [];
      for (const [name, content] of Object.entries(named)) {
        const location = `inbox/${uploads++}`;
        await platform.blobs.write(location, Buffer.from(content));
        inputs.push({ name, location });
      }
      return admitImport(platform, { inputs, options: { ...DEFAULT_OPTIONS, ...options }, ...request });
    },

    job: (id) => readJob(platform.table, id),
    report: async (id) => readReport(platform.blobs, await sim.job(id)),

    async import(files, options, request) {
      const id = await sim.admit(files, options, request);
      await sim.drain();
      return sim.report(id);
    },

    /** The text of a stored resource. */
    async get(key) {
      const content = (await readResource(platform, key))?.content;
      return content && String(Buffer.isBuffer(content) ? content : await platform.blobs.read(content.key));
    },

    events: async () => (await Array.fromAsync(readLog(platform.table, 0))).flatMap(({ events }) => events),

    [Symbol.dispose]() {
      store[Symbol.dispose]();
      removeFolder(folder);
    },
  };
  return sim;
}
