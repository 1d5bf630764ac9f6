import { FUNCTIONS } from '../../infra/functions.ts';
import { maxConcurrency, throughputOf, unitsPerLoader } from '../../infra/throughput.ts';
import { createApi } from '../../shared/api/router.ts';
import { admitImport } from '../../shared/imports/admit.ts';
import { readReport } from '../../shared/imports/reports/report.ts';
import { readJob } from '../../shared/jobs/job.ts';
import { DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { dynamoTable } from '../../shared/platform/aws/dynamo-table.ts';
import { FIRST_WIDTH, SWEEP_SECONDS } from '../../shared/platform/aws/environment.ts';
import { Throttle } from '../../shared/platform/aws/throttling.ts';
import { QUEUES } from '../../shared/platform/ports.ts';
import { settingsSchema } from '../../shared/settings.ts';
import { STAGES } from '../../shared/stages/all.ts';
import { sweep } from '../../shared/sweep.ts';
import { memoryBlobs } from '../faults/memory-blobs.ts';
import { requester } from '../support/requester.ts';
import { simulatedClock } from './clock.ts';
import { meteredDynamo } from './dynamo.ts';
import { capacity } from './on-demand.ts';

/**
 * The real stages, sweeper and table adapter in simulated time, with the stack's own limits. With a `scale`, the table and
 * each loader's share of it are that much smaller, so a job that is that much smaller takes as long.
 */
export function simulatedStack({
  scale = 1,
  throughput = throughputOf(),
  writes: writing,
  reads: reading,
  growthMs,
} = {}) {
  const clock = simulatedClock(10);
  const { now, sleep } = clock;
  // What a job keeps about itself does not shrink with it, so its keys keep their whole limit.
  const [writes, reads] = [
    capacity('write', now, { scale, keyScale: 1, growthMs, ...writing }),
    capacity('read', now, { scale, keyScale: 1, growthMs, ...reading }),
  ];
  const client = meteredDynamo({ writes, reads, wait: (name) => sleep(name.startsWith('Batch') ? 30 : 10) });
  const blobs = memoryBlobs();
  const queues = Object.fromEntries(QUEUES.map((name) => [name, { waiting: [], idle: [], running: 0 }]));
  const stack = { clock, writes, reads, failures: [], loaderMs: 0 };

  /** One execution environment. */
  function environment(name) {
    let began = 0;
    const deadline = (isBulk) => began + FUNCTIONS[name].seconds * 1000 * (isBulk ? 0.85 : 0.97);
    const writeUnitsPerSecond = name === 'load' ? unitsPerLoader(throughput) / scale : undefined;
    const throttle = new Throttle({ now, sleep, deadline, writeUnitsPerSecond });
    const platform = {
      strainMs: () => throttle.strainMs,
      blobs,
      table: dynamoTable(client, 'table', throttle),
      queue: {
        send: async (queue, messages) =>
          deliver(
            queue,
            messages.map((message) => ({ message, attempt: 1 })),
          ),
      },
      log: { info() {}, measure() {}, error: (...what) => stack.failures.push(what) },
      now,
      sleep,
      sweepMs: SWEEP_SECONDS * 1000,
      detectsLoops: true,
      clockSkewMs: 0,
      firstWidth: FIRST_WIDTH,
    };
    return (work) => {
      began = now();
      return work(platform, began + FUNCTIONS[name].seconds * 1000);
    };
  }

  function deliver(name, deliveries) {
    const queue = queues[name];
    queue.waiting.push(...deliveries);
    while (queue.waiting.length > 0 && queue.running < maxConcurrency(name, throughput)) {
      const [invoke, delivery, began] = [queue.idle.pop() ?? environment(name), queue.waiting.shift(), now()];
      queue.running++;
      invoke((platform, deadline) => STAGES[name](platform, { ...delivery, deadline }))
        .then(
          (retry) =>
            retry &&
            void sleep(retry.retryInSeconds * 1000).then(() =>
              deliver(name, [{ ...delivery, attempt: delivery.attempt + 1 }]),
            ),
        )
        .catch((error) => stack.failures.push(error))
        .finally(() => {
          if (name === 'load') stack.loaderMs += now() - began;
          queue.running--;
          queue.idle.push(invoke);
          deliver(name, []);
        });
    }
  }

  let nextSweep = 0;
  (async () => {
    for (;;) {
      nextSweep = now() + SWEEP_SECONDS * 1000;
      await sleep(SWEEP_SECONDS * 1000);
      environment('sweep')(sweep).catch((error) => stack.failures.push(error));
    }
  })();

  const asApi = environment('api');
  const settings = settingsSchema.parse({ allowLoopback: true });
  return Object.assign(stack, {
    asApi,
    request: (...call) => asApi((platform) => requester(createApi(platform, settings), platform)(...call)),
    isIdle: () => Object.values(queues).every(({ running }) => running === 0),

    /** Waits until the next sweep is this many seconds away. */
    async beforeSweep(seconds) {
      const wait = nextSweep - seconds * 1000 - now();
      await sleep(wait >= 0 ? wait : wait + SWEEP_SECONDS * 1000);
    },

    /** Follows a job to its end. Gives the seconds that it spent in its load or export phase, and the share of each capacity that this used. */
    async follow(id, eachSecond) {
      const totals = { seconds: 0, writes: [0, 0], reads: [0, 0] };
      for (;;) {
        const job = await asApi(({ table }) => readJob(table, id));
        if (job.status !== 'running' || stack.failures.length > 0) {
          const share = ([used, offered]) => used / offered;
          return { job, seconds: totals.seconds, writeShare: share(totals.writes), readShare: share(totals.reads) };
        }
        const [began, before] = [now(), { writes: writes.used, reads: reads.used }];
        await Promise.all([sleep(1000), eachSecond?.()]);
        if (!['load', 'export'].includes(job.phase)) continue;
        const seconds = (now() - began) / 1000;
        totals.seconds += seconds;
        for (const [kind, meter] of Object.entries({ writes, reads })) {
          totals[kind][0] += meter.used - before[kind];
          totals[kind][1] += meter.rate() * seconds;
        }
      }
    },

    async import(content, options, eachSecond) {
      await blobs.write('inbox/data', Buffer.from(content));
      const request = {
        inputs: [{ name: 'data', location: 'inbox/data' }],
        options: { ...DEFAULT_OPTIONS, validation: 'minimal', ...options },
      };
      const result = await stack.follow(await asApi((platform) => admitImport(platform, request)), eachSecond);
      if (stack.failures.length > 0)
        throw new Error(`A task failed: ${stack.failures[0]?.stack ?? JSON.stringify(stack.failures[0])}`);
      return { ...result, report: await readReport(blobs, result.job) };
    },
  });
}
