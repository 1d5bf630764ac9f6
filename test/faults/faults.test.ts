import { expect, test } from 'vitest';
import { startHook } from '../support/servers.ts';
import { runSchedule } from './schedule.ts';

/** `npm run test:faults` runs 10,000. FAULT_FROM gives the first seed, to run one again. */
const SCHEDULES = Number(process.env.FAULT_SCHEDULES ?? 200);
const FROM = Number(process.env.FAULT_FROM ?? 1);

/** The first violation among these seeds. */
async function firstViolation(from, count, options) {
  const hook = await startHook();
  for (let seed = from; seed < from + count; seed++) {
    hook.requests.length = 0;
    const error = await runSchedule(seed, { hook, ...options }).catch((thrown) => thrown);
    if (error)
      return `seed ${seed}: ${error.message} ${JSON.stringify({ actual: error.actual, expected: error.expected })}`;
  }
  return undefined;
}

test(`${SCHEDULES} fault schedules break no guarantee`, { timeout: SCHEDULES * 2000 }, async () => {
  const faults = {};

  expect(await firstViolation(FROM, SCHEDULES, { faults })).toBeUndefined();

  console.info('Faults:', faults);
  expect(Object.keys(faults)).toHaveLength(9);
});

const changingWrites = (change) => (table) => ({
  ...table,
  put: (write) => table.put(change(write)),
  putMany: (writes) => table.putMany(writes.map(change)),
});
const unconditional = (matches) =>
  changingWrites((write) => (matches(write) ? { ...write, ifRevision: undefined } : write));

/** With no outbox, what is owed is known only to the process that made the version, which goes straight on to pay it. */
function withoutOutbox(table) {
  const owed = new Map();
  const forgetting = changingWrites((write) => {
    if (write.data.owedAfter === undefined) return write;
    owed.set(write.pk, write.data.owedAfter);
    return { ...write, data: { ...write.data, owedAfter: undefined } };
  })(table);
  async function getMany(keys) {
    return (await table.getMany(keys)).map((row) => {
      const owedAfter = owed.get(row?.pk);
      return owed.delete(row?.pk) ? { ...row, data: { ...row.data, owedAfter } } : row;
    });
  }
  return { ...forgetting, getMany };
}

test.each([
  ['the condition on writing a resource', unconditional(({ pk }) => pk.startsWith('Patient/'))],
  [
    'the condition on making a Group version current',
    unconditional(({ pk, data }) => pk.startsWith('Group/') && data.owedAfter !== undefined),
  ],
  ['the condition on appending an event', unconditional(({ pk }) => pk === 'events')],
  ['the outbox', withoutOutbox],
])('without %s, one of the first 200 does', async (_, sabotage) => {
  expect(await firstViolation(1, 200, { sabotage })).toMatch(/Guarantee|diffs/);
});
