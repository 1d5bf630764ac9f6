import { expect, test } from 'vitest';
import { startHook } from '../support/servers.ts';
import { runMonthsSchedule } from './months/schedule.ts';
import { runPartnerSchedule } from './partners/schedule.ts';
import { runPeopleSchedule } from './people/schedule.ts';
import { runSchedule } from './schedule.ts';

/** `npm run test:faults` runs 10,000. FAULT_FROM gives the first seed, to run one again. */
const SCHEDULES = Number(process.env.FAULT_SCHEDULES ?? 200);
const FROM = Number(process.env.FAULT_FROM ?? 1);

/** The first violation among these seeds. */
async function firstViolation(from, count, options, run = runSchedule) {
  const hook = await startHook();
  for (let seed = from; seed < from + count; seed++) {
    hook.requests.length = 0;
    const error = await run(seed, { hook, ...options }).catch((thrown) => thrown);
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

test(`${SCHEDULES} schedules with edits, exports and pollers keep every mirror whole and show no client too much`, {
  timeout: SCHEDULES * 2000,
}, async () => {
  const faults = {};

  expect(await firstViolation(FROM, SCHEDULES, { faults }, runPartnerSchedule)).toBeUndefined();

  console.info('Faults and events:', faults);
  expect(Object.keys(faults)).toEqual(
    expect.arrayContaining(['crash', 'export read', 'edit applied', 'edit overtaken']),
  );
});

test(`${SCHEDULES} schedules in which identifiers move give what their jobs give in turn`, {
  timeout: SCHEDULES * 2000,
}, async () => {
  const faults = {};

  expect(await firstViolation(FROM, SCHEDULES, { faults }, runPeopleSchedule)).toBeUndefined();

  console.info('Faults and events:', faults);
  expect(Object.keys(faults)).toEqual(
    expect.arrayContaining([
      'crash',
      'members phase',
      'waited for its turn',
      'stranger refused',
      'stopped and resumed',
    ]),
  );
});

test(`${SCHEDULES} schedules of months in any order leave the calendar of a plain model`, {
  timeout: SCHEDULES * 2000,
}, async () => {
  const faults = {};

  expect(await firstViolation(FROM, SCHEDULES, { faults }, runMonthsSchedule)).toBeUndefined();

  console.info('Faults and events:', faults);
  expect(Object.keys(faults)).toEqual(
    expect.arrayContaining(['crash', 'backfill', 'same members', 'stopped and resumed']),
  );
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
  ['the condition on writing a resource', unconditional(({ pk }) => /^(Patient|Observation)\//.test(pk))],
  [
    'the condition on making a Group version current',
    unconditional(({ pk, data }) => pk.startsWith('Group/') && data.owedAfter !== undefined),
  ],
  ['the condition on appending an event', unconditional(({ pk }) => pk === 'events')],
  ['the outbox', withoutOutbox],
])('without %s, one of the first 600 does', async (_, sabotage) => {
  expect(await firstViolation(1, 600, { sabotage })).toMatch(/Guarantee|diffs/);
});

const hiding = (pk) => (table) => ({
  ...table,
  query: async (query) => (query.pk.startsWith(pk) ? [] : table.query(query)),
});
const rewriting = (change) => changingWrites((write) => ({ ...write, data: change(write.data) ?? write.data }));

test.each([
  ["writers' markers", hiding('writers'), /mirror|export/],
  ['the queue of edits', hiding('edits/'), /Guarantee 4/],
  [
    'the time of an audience',
    rewriting((data) => data?.audience && { ...data, audience: { ...data.audience, gained: 0 } }),
    /mirror/,
  ],
  ['the time of a grant', rewriting((data) => data?.granted && { ...data, granted: {} }), /mirror/],
  ['the notes on loose blobs', hiding('loose-blobs'), /left behind/],
])('without %s, one of the first 400 partner schedules fails', async (_, sabotage, violation) => {
  expect(await firstViolation(1, 400, { sabotage }, runPartnerSchedule)).toMatch(violation);
});

test('if no job sees another in its way, one of the first 100 schedules with moving identifiers fails', async () => {
  const sabotage = rewriting((data) => data?.kind && { ...data, footprint: { patients: [], groups: [] } });

  expect(await firstViolation(1, 100, { sabotage }, runPeopleSchedule)).toMatch(/Guarantee (2|11)/);
});

test('if no filing keeps its order, one of the first 400 schedules of months fails', async () => {
  const sabotage = rewriting((data) => data?.filing && { ...data, filing: { ...data.filing, order: 0 } });

  expect(await firstViolation(1, 400, { sabotage }, runMonthsSchedule)).toMatch(/calendar|Guarantee 7/);
});
