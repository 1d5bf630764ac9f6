import { expect, test } from 'vitest';
import { resumeJob } from '../../../shared/jobs/resume.ts';
import { MAX_RECEIVES } from '../../../shared/platform/ports.ts';
import { group, ndjson, patient, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

test('a job that stopped after the last task of a phase goes on when it is resumed', async () => {
  using sim = simulation();
  const id = await sim.admit(ndjson([patient('a')]));
  await sim.drain(({ message }) => message.phase !== 'sort');
  const { table } = sim.platform;
  const put = (write) => (write.data?.phase === 'dedupe' ? Promise.reject(new Error('No answer')) : table.put(write));
  sim.platform.table = { ...table, put };
  sim.waiting[0].attempt = MAX_RECEIVES - 1;
  await sim.drain();
  expect((await sim.job(id)).stoppedIn).toBe('sort');
  sim.platform.table = table;

  await resumeJob(sim.platform, id);
  await sim.drain();

  expect((await sim.job(id)).status).toBe('completed');
});

test('a job that is resumed applies its guard again to every batch of its Groups', async () => {
  using sim = simulation();
  const rosters = (members) => times(101, (n) => group(`g${String(n).padStart(3, '0')}`, members));
  await sim.load(rosters(['a']));
  const id = await sim.admit(ndjson([patient('a'), ...rosters(['a', 'b'])]), { maxDrop: 10 });
  await sim.drain(({ queue }) => queue !== 'load');
  sim.waiting[0].attempt = MAX_RECEIVES;
  await sim.drain();
  expect((await sim.job(id)).tasks.guard).toBe(2);
  await sim.request('POST', 'Group/g100/$add', group('x', ['added-meanwhile']));

  await resumeJob(sim.platform, id);
  await sim.drain();

  expect(await sim.report(id)).toMatchObject({ status: 'failed', error: expect.stringContaining('Group/g100') });
  expect(await sim.get('Group/g100')).toContain('added-meanwhile');
});
