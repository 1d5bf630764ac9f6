import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { group, member, ndjson, person } from '../../support/data/resources.ts';
import { csv } from '../../support/data/sheets.ts';
import { allLines } from '../../support/requester.ts';
import { bySuite } from '../../support/scale.ts';
import { simulation } from '../../support/simulation.ts';
import { activeIn, calendarOf, changeOf, daysOf, doctorsInMonth, doctorsOn, holderOn } from './calendar-model.ts';

const PEOPLE = ['M-a', 'M-b', 'M-c', 'M-d'];
const DOCTORS = ['9990000011', '9990000029'];
const FILE_DAYS = ['2025-01-01', '2025-02-01', '2025-02-15', '2025-03-01', '2025-05-01'];
const STARTS = ['2024-12-01', '2025-01-01', '2025-02-01', '2025-02-20', '2025-04-01'];
const ENDS = ['2024-12-31', '2025-01-31', '2025-02-01', '2025-02-14', '2025-03-31', '2025-12-31'];
const MONTHS = ['2024-12', '2025-01', '2025-02', '2025-03', '2025-04', '2025-05'];

/** Membership can change only on these days, so they and the days before them stand for every day. */
const shifted = (day, by) => new Date(Date.parse(day) + by * 86_400_000).toISOString().slice(0, 10);
const TURNING_DAYS = [...FILE_DAYS, ...STARTS, ...ENDS.map((end) => shifted(end, 1))];
const TELLING_DAYS = [...new Set(TURNING_DAYS.flatMap((day) => [shifted(day, -1), day]))];

const optional = (values) => fc.option(fc.constantFrom(...values), { nil: undefined, freq: 3 });
const row = fc.record({
  who: fc.constantFrom(...PEOPLE),
  doctor: optional(DOCTORS),
  start: optional(STARTS),
  end: optional(ENDS),
});
/** Files draw on a few lists, so that the same members come again under other days. */
const history = fc.record({
  lists: fc.array(fc.array(row, { minLength: 1, maxLength: 7 }), { minLength: 2, maxLength: 4 }),
  files: fc.array(fc.record({ day: fc.constantFrom(...FILE_DAYS), list: fc.nat(), overlapsNext: fc.boolean() }), {
    minLength: 2,
    maxLength: 6,
  }),
  isSheet: fc.boolean(),
  seed: fc.nat(),
});

function asSheet(rows) {
  const cells = rows.map(({ who, doctor = '', start = '', end = '' }) => [who, doctor, start, end]);
  return csv([['Member ID', 'PCP NPI', 'Effective Date', 'Term Date'], ...cells]);
}

function asFhir(rows) {
  const entries = rows.map(({ who, doctor, start, end }) => {
    const id = who.slice('M-'.length);
    if (start && end && end < start) return member(id, { inactive: true, period: { end } });
    return member(id, { provider: doctor, period: start || end ? { start, end } : undefined });
  });
  const patients = PEOPLE.map((who) => person(who.slice('M-'.length)));
  const doctors = DOCTORS.map((value) => ({
    resourceType: 'Practitioner',
    id: value,
    identifier: [{ system: 'http://hl7.org/fhir/sid/us-npi', value }],
  }));
  return ndjson([...patients, ...doctors, group('r', entries)]);
}

async function importAll(sim, files, isSheet) {
  const jobs = [];
  for (const { day, rows, overlapsNext } of files) {
    const options = isSheet ? { asOf: day, roster: 'r' } : { asOf: day };
    jobs.push(await sim.admit(isSheet ? asSheet(rows) : asFhir(rows), options));
    if (!overlapsNext) await sim.drain();
  }
  await sim.drain();
  for (const job of jobs) expect((await sim.report(job)).error).toBeUndefined();
}

const linesOf = (sim, operation) => allLines(sim.read, `Group/r/${operation}`);

/** Each member's doctors, by their id. */
function doctorsByMember(lines) {
  const found = {};
  for (const [who, own] of Map.groupBy(lines, ({ memberId }) => memberId)) {
    found[who] = [...new Set(own.flatMap(({ providerId }) => providerId ?? []))].sort().join('; ');
  }
  return found;
}

/** What `answerFor` gives for each person for whom it gives anything. */
function byPerson(answerFor) {
  const pairs = PEOPLE.map((who) => [who, answerFor(who)]);
  return Object.fromEntries(pairs.filter(([, value]) => value !== undefined));
}

async function checkMembers(sim, calendar, isRestated) {
  for (const day of TELLING_DAYS) {
    const found = doctorsByMember(await linesOf(sim, `$members?on=${day}&restated=${isRestated}`));
    const expected = byPerson((who) => doctorsOn(calendar, day, who, isRestated));
    expect(found, `${day}, restated: ${isRestated}`).toEqual(expected);
  }
}

async function checkMemberMonths(sim, calendar, isRestated, dayOfMonth) {
  let query = `$member-months?from=${MONTHS[0]}&to=${MONTHS.at(-1)}&restated=${isRestated}`;
  if (dayOfMonth) query += `&day=${dayOfMonth}`;
  const lines = await linesOf(sim, `${query}&_count=3`);
  const sums = await linesOf(sim, `${query}&by=provider`);
  for (const month of MONTHS) {
    const days = dayOfMonth ? [daysOf(month)[dayOfMonth - 1]] : daysOf(month);
    const expected = byPerson((who) => doctorsInMonth(calendar, days, who, isRestated));
    const found = lines.filter((line) => line.month === month).map((line) => [line.memberId, line.providerId ?? '']);
    expect(found.sort(), `${month} of ${query}`).toEqual(Object.entries(expected));

    const summed = sums.filter((line) => line.month === month);
    const eachDoctor = summed.flatMap(({ providerId = '', members }) => Array(members).fill(providerId));
    expect(eachDoctor.sort(), `sums of ${month} of ${query}`).toEqual(Object.values(expected).sort());
  }
}

async function checkChanges(sim, calendar) {
  for (const [index, from] of FILE_DAYS.entries()) {
    for (const to of FILE_DAYS.slice(index + 1)) {
      const query = `$changes?people=true&from=${from}&to=${to}&change=joined,left,moved,ended,extended`;
      const found = Object.fromEntries((await linesOf(sim, query)).map(({ memberId, change }) => [memberId, change]));
      const expected = byPerson((who) => changeOf(holderOn(calendar, from), holderOn(calendar, to), who));
      expect(found, query).toEqual(expected);
    }
  }
}

/** A subscriber that knows nothing but the events, and the changes that each links to. */
async function peopleOfSubscriber(sim) {
  const people = new Set();
  for (const { version, people: counts } of await sim.events()) {
    const changes = await linesOf(sim, `$changes?people=true&since=${version - 1}&until=${version}`);
    const listedCounts = { joined: 0, left: 0, moved: 0, ended: 0 };
    for (const { change, memberId } of changes) {
      listedCounts[change]++;
      expect(people.has(memberId), `${memberId} has ${change} in version ${version}`).toBe(change !== 'joined');
      if (change === 'joined') people.add(memberId);
      if (change === 'left') people.delete(memberId);
    }
    expect(listedCounts).toEqual(counts);
  }
  return [...people].sort();
}

test('months in any order, with corrections, gaps, retroactive ends and overlapping jobs, give what a plain model gives', async () => {
  await fc.assert(
    fc.asyncProperty(history, async ({ lists, files: drawn, isSheet, seed }) => {
      using sim = simulation({ seed, duplicates: 0.2, lanes: 3 });
      const files = drawn.map(({ list, ...file }) => ({ ...file, rows: lists[list % lists.length] }));
      const calendar = calendarOf(files);

      await importAll(sim, files, isSheet);

      const active = activeIn(calendar.at(-1), PEOPLE);
      expect(await peopleOfSubscriber(sim)).toEqual(active);
      expect(await allLines(sim.read, '$rosters')).toMatchObject([{ size: active.length, asOf: calendar.at(-1).day }]);
      await checkChanges(sim, calendar);
      for (const isRestated of [false, true]) {
        await checkMembers(sim, calendar, isRestated);
        await checkMemberMonths(sim, calendar, isRestated, undefined);
        await checkMemberMonths(sim, calendar, isRestated, 15);
      }
    }),
    { seed: 20261225, numRuns: Number(process.env.CALENDAR_RUNS ?? bySuite({ usual: 8, slow: 40 })) },
  );
});
