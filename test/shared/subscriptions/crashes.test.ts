import { expect, test } from 'vitest';
import { STAGES } from '../../../shared/stages/all.ts';
import { awsPorts } from '../../support/aws/ports.ts';
import { group, ndjson, subscription, times } from '../../support/data/resources.ts';
import { dyingAt } from '../../support/dying.ts';
import { scaled } from '../../support/scale.ts';
import { startHook } from '../../support/servers.ts';
import { simulation } from '../../support/simulation.ts';

test.each([
  ['embedded', () => undefined, 1],
  // The steps are the same, and take ten times as long.
  ['AWS', awsPorts, scaled(1, 3)],
])(
  'on the %s adapters, a crash at each step from storing a Group to delivering loses no event and gives none two numbers',
  async (_, ports, stride) => {
    using sim = simulation({ ports: await ports() });
    const hook = await startHook();
    await sim.request('POST', 'Subscription', subscription(hook.url));
    await sim.drain();

    let versions = 0;
    for (let crashed = true; crashed; versions++) {
      await sim.admit(ndjson([group('g', [`m${versions}`])]));
      await sim.drain(({ message }) => message.phase !== 'roster');
      const [dying, life] = dyingAt(sim.platform, versions * stride);
      const concerned = ({ queue, message }) => queue === 'deliver' || message.phase === 'roster';
      while (!life.dead && sim.waiting.some(concerned)) {
        const [delivery] = sim.waiting.splice(sim.waiting.findIndex(concerned), 1);
        await STAGES[delivery.queue](dying, delivery).catch(() => undefined);
        // A task comes back. A wake-up is dropped here, which leaves its work to the sweeper.
        if (life.dead && delivery.queue !== 'deliver') sim.waiting.push({ ...delivery, attempt: 2 });
      }
      crashed = life.dead;
      await sim.drain();
      await sim.pass(61 * 60 * 1000);
    }

    const arrivals = hook.events().map((event) => `${event['event-number']}: version ${event.version}`);
    expect(versions * stride).toBeGreaterThan(60);
    expect(arrivals.filter((arrival, index) => arrival !== arrivals[index - 1])).toEqual(
      times(versions, (n) => `${n + 1}: version ${n + 1}`),
    );
    expect(arrivals.length).toBeGreaterThan(versions);
  },
);
