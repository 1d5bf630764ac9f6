import assert from 'node:assert/strict';
import { readLog } from '../../../shared/events/log.ts';
import { readReport } from '../../../shared/imports/reports/report.ts';
import { readJob } from '../../../shared/jobs/job.ts';
import { activeIn, calendarOf, rowsOn } from '../../shared/rosters/calendar-model.ts';
import { group, member, ndjson, times } from '../../support/data/resources.ts';
import { allLines } from '../../support/requester.ts';
import { seededRandom } from '../../support/simulation.ts';
import { checkTraces } from '../guarantees.ts';
import { faultyWorld } from '../world.ts';

const PEOPLE = ['a', 'b', 'c'];
const DAYS = ['2025-01-01', '2025-02-01', '2025-03-01', '2025-04-01'];

/**
 * Imports a roster's months in any order, overlapping and with faults. Throws unless the calendar is that of a plain model
 * and the events lead to the active people. `sabotage` wraps the table to take a safeguard out.
 */
export async function runMonthsSchedule(seed, { faults, sabotage = (table) => table }) {
  const random = seededRandom(seed);
  using world = faultyWorld(random, { faults, wrap: sabotage });
  const files = times(world.pick([3, 4, 6]), () => randomFile(random, world.pick));

  for (const [number, { day, rows }] of files.entries()) {
    const entries = rows.map(({ who, end }) => member(who, end && { period: { end } }));
    const content = ndjson([group('r', entries)]);
    await world.admit(`job-${number}`, { files: [{ content }], options: { asOf: day } });
    await world.work(world.pick([0, 0, 3, 10, 25]));
  }
  await world.settle();

  const read = (path) => world.request(['GET', path], false);
  const calendar = calendarOf(files);
  for (const { day } of calendar) {
    const lines = await allLines(read, `Group/r/$members?on=${day}`);
    const expected = PEOPLE.filter((who) => rowsOn(calendar, day, who, false).length > 0);
    assert.deepEqual(lines.map(idOf).sort(), expected, `The calendar has the last job's members on ${day}.`);
  }
  const events = (await Array.fromAsync(readLog(world.platform.table, 0))).flatMap((row) => row.events);
  assert.deepEqual(
    await peopleOf(events, read),
    activeIn(calendar.at(-1), PEOPLE),
    'The events give the active people.',
  );
  await checkReports(world, files, events);
  checkTraces(world);
}

function randomFile(random, pick) {
  const listed = PEOPLE.filter(() => random() < 0.8);
  const rows = listed.map((who) => ({ who, end: who === 'c' ? pick([undefined, '2025-02-28']) : undefined }));
  return { day: pick(DAYS), rows };
}

const idOf = ({ knownAs }) => knownAs.slice('Patient/'.length);

async function peopleOf(events, read) {
  const people = new Set();
  for (const { version } of events) {
    for (const line of await allLines(read, `Group/r/$changes?people=true&until=${version}`)) {
      if (line.change === 'joined') people.add(idOf(line));
      if (line.change === 'left') people.delete(idOf(line));
    }
  }
  return [...people].sort();
}

/** Each version is reported by exactly one job, with the day of its event. */
async function checkReports({ platform, count }, files, events) {
  const versions = [];
  for (const number of files.keys()) {
    const job = await readJob(platform.table, `job-${number}`);
    const { status, groups, sameMembers } = await readReport(platform.blobs, job);
    assert.equal(status, 'completed');
    if (job.resumes > 0) count('stopped and resumed');
    if (sameMembers) count('same members');
    for (const { version, asOf, backfill } of groups) {
      if (backfill) count('backfill');
      else versions.push({ version: Number(version), asOf });
    }
  }
  versions.sort((a, b) => a.version - b.version);
  const ofEvents = events.map(({ version, asOf }) => ({ version, asOf }));
  assert.deepEqual(versions, ofEvents, 'Guarantee 7: one event for each version.');
}
