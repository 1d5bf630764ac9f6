import { createApi } from '../../shared/api/router.ts';
import { validatorCache } from '../../shared/fhir/validation/source.ts';
import { admitImport } from '../../shared/imports/admit.ts';
import { readJob } from '../../shared/jobs/job.ts';
import { DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { resumeJob } from '../../shared/jobs/resume.ts';
import { openDatabase } from '../../shared/platform/embedded/database.ts';
import { sqliteTable } from '../../shared/platform/embedded/sqlite-table.ts';
import { MAX_RECEIVES } from '../../shared/platform/ports.ts';
import { settingsSchema } from '../../shared/settings.ts';
import { STAGES } from '../../shared/stages.ts';
import { sweep } from '../../shared/sweep.ts';
import { subscription } from '../support/resources.ts';
import { seededRandom } from '../support/simulation.ts';
import { faultyPorts } from './faulty-ports.ts';
import { freezer } from './freezer.ts';
import { checkGuarantees, watchWrites } from './guarantees.ts';
import { memoryBlobs } from './memory-blobs.ts';
import { randomJobs } from './workload.ts';

const validatorFor = validatorCache();
const settings = settingsSchema.parse({ allowLoopback: true });
const HOUR = 60 * 60 * 1000;

/**
 * Runs one seeded schedule, and throws if a guarantee is broken. `hook` is a subscriber's endpoint, `faults` gets a count of
 * each kind of fault, and `sabotage` wraps the table to take a safeguard out.
 */
export async function runSchedule(seed, { hook, faults = {}, sabotage = (table) => table }) {
  const random = seededRandom(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const count = (kind) => Object.assign(faults, { [kind]: (faults[kind] ?? 0) + 1 });
  using database = openDatabase(':memory:');
  const run = {
    jobs: randomJobs(random),
    overlap: random() < 0.7,
    ids: [],
    said: [],
    longestChain: 0,
    violations: [],
    hook,
  };
  const waiting = [];
  let now = Date.UTC(2026, 0, 1);
  const say = (...what) => void run.said.push(JSON.stringify(what));
  const table = watchWrites(sabotage(sqliteTable(database)), run);

  /** `chain` counts invocations that followed one from another, as Lambda's loop detection does. */
  const platformAt = (chain) => ({
    table,
    blobs: run.blobs,
    queue: {
      async send(queue, messages) {
        say(messages);
        run.longestChain = Math.max(run.longestChain, chain + 1);
        waiting.push(...messages.map((message) => ({ queue, message, attempt: 1, chain: chain + 1 })));
      },
    },
    log: { info: say, error: say, measure: say },
    now: () => now++,
    sweepMs: 60_000,
    clockSkewMs: 0,
  });
  run.blobs = memoryBlobs();
  const platform = platformAt(0);
  const rate = pick([0, 0.002, 0.01, 0.02]);
  const slow = freezer({ random, rate: pick([0, 0.1, 0.3, 0.5]), count });

  async function pause() {
    for (let turns = random() < 0.02 ? random() * 3000 : random() * 6; turns > 1; turns--) await undefined;
  }

  /** False if it failed. Its stragglers cannot act afterwards, as when Lambda freezes an environment. */
  async function invoke(chain, faulty, work, freeze) {
    const { ports, life } = faultyPorts(platformAt(chain), { random, rate: faulty ? rate : 0, pause, count, freeze });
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
    if (delivery.attempt < 3 && random() < 0.15 && count('duplicate')) waiting.push(again);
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
      for (const id of run.ids) if ((await readJob(table, id)).stoppedIn) await resumeJob(platform, id);
      quiet = waiting.length === 0 ? quiet + 1 : 0;
    }
  }

  hook.taken.length = 0;
  hook.answer = ({ type }) =>
    type !== 'handshake' && random() < rate * 10 && count('refused notification') ? 503 : 200;
  const base = 'https://rosterline.test/fhir';
  const body = Buffer.from(JSON.stringify(subscription(hook.url)));
  await createApi(
    platform,
    settings,
    validatorFor,
  )({ method: 'POST', url: new URL(`${base}/Subscription`), base, operator: 'test', headers: {}, body });

  for (const [number, { files, options }] of run.jobs.entries()) {
    const inputs = files.map(({ deletions }, file) => ({
      name: `${file}`,
      location: `inbox/${number}-${file}`,
      deletions,
    }));
    for (const [file, { location }] of inputs.entries())
      await run.blobs.write(location, Buffer.from(files[file].content));
    const request = { id: `job-${number}`, inputs, options: { ...DEFAULT_OPTIONS, ...options } };
    run.ids.push(request.id);
    // Like an upload's event, it comes again until it has been taken.
    while (!(await invoke(1, true, (ports) => admitImport(ports, request))));
    await (run.overlap ? work(pick([0, 3, 10, 25, 100])) : settle());
  }
  await settle();
  await checkGuarantees(platform, run);
}
