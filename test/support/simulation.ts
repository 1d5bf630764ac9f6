import { admitImport } from '../../shared/imports/admit.ts';
import { readReport } from '../../shared/imports/report.ts';
import { readJob } from '../../shared/jobs/job.ts';
import { DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { embeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { readResource } from '../../shared/resources/read.ts';
import { readLog } from '../../shared/rosters/events.ts';
import { STAGES } from '../../shared/stages.ts';
import { makeFolder, removeFolder } from './files.ts';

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
 * order, several run at once, and some come twice.
 */
export function simulation({ seed, duplicates = 0, lanes = 1 } = {}) {
  const folder = makeFolder();
  const random = seed === undefined ? () => 0 : seededRandom(seed);
  const waiting = [];
  const clock = { now: Date.UTC(2026, 0, 1) };
  const silent = { info() {}, error() {} };
  const store = embeddedPlatform(folder, silent, () => clock.now);
  const queue = {
    async send(name, messages) {
      for (const message of messages) waiting.push({ queue: name, message: structuredClone(message), attempt: 1 });
    },
  };
  const platform = { ...store, queue };
  let uploads = 0;

  async function deliver(delivery) {
    if (random() < duplicates) waiting.push({ ...delivery, attempt: 2 });
    await STAGES[delivery.queue](platform, delivery);
  }

  const sim = {
    platform,
    waiting,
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

    /** `files` is the content of one file, or contents by name. */
    async admit(files, options = {}) {
      const named = typeof files === 'string' || Buffer.isBuffer(files) ? { 'data.ndjson': files } : files;
      const inputs = [];
      for (const [name, content] of Object.entries(named)) {
        const location = `inbox/${uploads++}`;
        await platform.blobs.write(location, Buffer.from(content));
        inputs.push({ name, location });
      }
      return admitImport(platform, { inputs, options: { ...DEFAULT_OPTIONS, ...options } });
    },

    job: (id) => readJob(platform.table, id),
    report: async (id) => readReport(platform.blobs, await sim.job(id)),

    async import(files, options) {
      const id = await sim.admit(files, options);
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
