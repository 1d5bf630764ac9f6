import { createApi } from '../../shared/api/router.ts';
import { validatorCache } from '../../shared/fhir/validation/source.ts';
import { admitImport } from '../../shared/imports/admit.ts';
import { unsettledJobs } from '../../shared/jobs/ledger.ts';
import { DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { resumeJob } from '../../shared/jobs/resume.ts';
import { openDatabase } from '../../shared/platform/embedded/database.ts';
import { sqliteTable } from '../../shared/platform/embedded/sqlite-table.ts';
import { MAX_RECEIVES } from '../../shared/platform/ports.ts';
import { settingsSchema } from '../../shared/settings.ts';
import { STAGES } from '../../shared/stages/all.ts';
import { sweep } from '../../shared/sweep.ts';
import { requester } from '../support/requester.ts';
import { faultyPorts } from './faulty-ports.ts';
import { freezer } from './freezer.ts';
import { memoryBlobs } from './memory-blobs.ts';
import { seededIds } from './seeded-ids.ts';

const validatorFor = validatorCache();
const settings = settingsSchema.parse({ allowLoopback: true });
const HOUR = 60 * 60 * 1000;

/**
 * The real stages and API on an empty store, with seeded faults. `faults` gets a count of each kind, `wrap` may watch the
 * table or take a safeguard out of it, and each invocation's clock is up to `clockSkewMs` ahead. With `isCalm` there
 * are no faults.
 */
export function faultyWorld(random, { faults = {}, wrap, clockSkewMs = 0, isCalm = false }) {
  const pick = (items) => items[Math.floor(random() * items.length)];
  const count = (kind) => Object.assign(faults, { [kind]: (faults[kind] ?? 0) + 1 });
  const database = openDatabase(':memory:');
  const ids = seededIds(random);
  const blobs = memoryBlobs();
  const table = wrap(sqliteTable(database), blobs);
  const waiting = [];
  let now = Date.UTC(2026, 0, 1);
  const say = (...what) => void world.said.push(JSON.stringify(what));

  /** As on AWS, or as embedded, where jobs wake each other. */
  const detectsLoops = random() < 0.5;

  /** `chain` counts invocations that followed one from another, as Lambda's loop detection does. */
  const platformAt = (chain, ahead = 0) => ({
    table,
    blobs,
    queue: {
      async send(queue, messages) {
        say(messages);
        if (detectsLoops) world.longestChain = Math.max(world.longestChain, chain + 1);
        waiting.push(...messages.map((message) => ({ queue, message, attempt: 1, chain: chain + 1 })));
      },
    },
    log: { info: say, error: say, measure: say },
    now: () => now++ + ahead,
    async sleep(milliseconds) {
      now += 200 * milliseconds;
      await work(3);
    },
    sweepMs: 60_000,
    detectsLoops,
    clockSkewMs,
  });
  const platform = platformAt(0);
  const rate = isCalm ? 0 : pick([0, 0.002, 0.01, 0.02]);
  const slow = freezer({ random, rate: isCalm ? 0 : pick([0, 0.1, 0.3, 0.5]), count });

  async function pause() {
    if (isCalm) return;
    for (let turns = random() < 0.02 ? random() * 3000 : random() * 6; turns > 1; turns--) await undefined;
  }

  /** False if it failed. Its stragglers cannot act afterwards, as when Lambda freezes an environment. */
  async function invoke(chain, faulty, work, freeze) {
    const { ports, life } = faultyPorts(platformAt(chain, clockSkewMs && Math.floor(random() * clockSkewMs)), {
      random,
      rate: faulty ? rate : 0,
      pause,
      count,
      freeze,
    });
    const result = await work(ports).then(
      (value) => ({ value }),
      () => undefined,
    );
    const succeeded = !life.dead && result;
    life.dead = true;
    return succeeded;
  }

  async function deliver(delivery, freeze) {
    const again = { ...delivery, attempt: delivery.attempt + 1 };
    if (!isCalm && delivery.attempt < 3 && random() < 0.15 && count('duplicate')) waiting.push(again);
    if (rate > 0 && random() < 0.003 && count('retries run out'))
      return invoke(delivery.chain, false, (ports) =>
        STAGES[delivery.queue](ports, { ...delivery, attempt: MAX_RECEIVES - 1 }),
      );
    // A wake-up that is lost, or asks to come back later, is left to the sweeper.
    const succeeded = await invoke(
      delivery.chain,
      delivery.attempt < 5,
      (ports) => STAGES[delivery.queue](ports, delivery),
      freeze,
    );
    if (!succeeded && delivery.queue !== 'deliver' && again.attempt <= MAX_RECEIVES) waiting.push(again);
  }

  async function work(steps = Infinity) {
    let left = steps;
    const lane = async () => {
      while (waiting.length > 0 && left-- > 0) {
        if (random() < 0.02) await invoke(0, true, sweep);
        if (random() < 0.05) await slow.thawOne();
        const [delivery] = waiting.splice(Math.floor(random() * waiting.length), 1);
        if (delivery) await slow.run((freeze) => deliver(delivery, freeze));
      }
    };
    while (waiting.length > 0 && left > 0) await Promise.all(Array.from({ length: pick([1, 2, 5]) }, lane));
  }

  async function settle() {
    for (let round = 0, quiet = 0; quiet < 2; round++) {
      if (round === 60) throw new Error('Guarantee 8: the work never ends.');
      // No invocation outlives the hours that pass next.
      do await work();
      while (await slow.thawOne());
      now += 3 * HOUR;
      await sweep(platform);
      let isRunning = false;
      for await (const { job } of unsettledJobs(table)) {
        if (job?.stoppedIn) await resumeJob(platform, job.id);
        isRunning ||= job?.status === 'running';
      }
      quiet = waiting.length === 0 && !isRunning ? quiet + 1 : 0;
    }
  }

  const world = {
    platform,
    database,
    rate,
    said: [],
    longestChain: 0,
    pick,
    count,
    work,
    settle,

    /** Sends a request again until it is answered. `broken` counts the tries that were not, and may have taken effect. */
    async request(call, faulty = true) {
      for (let broken = 0; broken < 10; broken++) {
        const send = (ports) => requester(createApi(ports, settings, validatorFor), platform)(...call);
        const answer = await invoke(0, faulty && broken < 3, send);
        if (answer && !answer.value.text.includes('could not answer')) return { ...answer.value, broken };
      }
      throw new Error(
        `${call[0]} ${call[1]} is never answered: ${world.said.findLast((text) => text.includes('failed'))}`,
      );
    },

    async admit(id, { files, options }) {
      const inputs = files.map(({ deletions }, file) => ({
        name: `${file}`,
        location: `inbox/${id}-${file}`,
        deletions,
      }));
      for (const [file, { location }] of inputs.entries())
        await blobs.write(location, Buffer.from(files[file].content));
      const request = { id, inputs, options: { ...DEFAULT_OPTIONS, ...options } };
      // Like an upload's event, it comes again until it has been taken.
      while (!(await invoke(1, true, (ports) => admitImport(ports, request))));
    },

    [Symbol.dispose]() {
      ids[Symbol.dispose]();
      database.close();
    },
  };
  return world;
}
