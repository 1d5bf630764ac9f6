import assert from 'node:assert/strict';
import { readLog } from '../../../shared/events/log.ts';
import { readReport } from '../../../shared/imports/reports/report.ts';
import { readJob } from '../../../shared/jobs/job.ts';
import { readResource, textOfStored } from '../../../shared/resources/read.ts';
import { readCurrentGroup } from '../../../shared/rosters/versions/versions.ts';
import { times } from '../../support/data/resources.ts';
import { seededRandom } from '../../support/simulation.ts';
import { checkTraces } from '../guarantees.ts';
import { faultyWorld } from '../world.ts';
import { GROUPS, PATIENTS, randomSteps } from './workload.ts';

/**
 * Runs one seeded list of imports and edits twice: one after another with no faults, and overlapping with faults. Throws
 * if the results differ. `sabotage` wraps the second run's table to take a safeguard out.
 */
export async function runPeopleSchedule(seed, { faults, sabotage = (table) => table }) {
  const random = seededRandom(seed);
  const steps = randomSteps(random);
  const expected = await runInTurn(steps, seed);

  using world = faultyWorld(random, { faults, wrap: sabotage });
  const ids = [await start(world, steps[0], 0)];
  await world.settle();
  for (const [number, step] of [...steps.entries()].slice(1)) {
    ids.push(await start(world, step, number));
    await world.work(world.pick([0, 0, 3, 10, 25]));
  }
  await world.settle();

  const found = await resultOf(world, ids);
  const jobs = await Promise.all(ids.map((id) => readJob(world.platform.table, id)));
  if (jobs.some(({ tasks }) => tasks.members > 0)) world.count('members phase');
  if (jobs.some(({ tasks }) => tasks.turn > 0)) world.count('waited for its turn');
  if (found.jobs.some(({ error }) => error?.includes('another person'))) world.count('stranger refused');
  // A job that stops gives up its turn, so the jobs have then run in another order.
  if (jobs.slice(1).some(({ resumes }) => resumes > 0)) world.count('stopped and resumed');
  else assert.deepEqual(found, expected, 'Guarantee 2: the result is that of the jobs in turn.');
  checkNobodyReplaced(steps, found);
  checkTraces(world);
}

async function runInTurn(steps, seed) {
  using world = faultyWorld(seededRandom(seed), { wrap: (table) => table, isCalm: true });
  const ids = [];
  for (const [number, step] of steps.entries()) {
    ids.push(await start(world, step, number));
    await world.work();
  }
  return await resultOf(world, ids);
}

/** Gives the id of its job. */
async function start(world, step, number) {
  if (step.call) return (await world.request(step.call, false)).headers['content-location'].split('/').at(-1);
  await world.admit(`job-${number}`, step);
  return `job-${number}`;
}

async function resultOf(world, ids) {
  const { platform } = world;
  const read = (path) => world.request(['GET', path], false);
  const result = { jobs: [], patients: {}, rosters: {} };
  for (const id of ids) {
    const job = await readJob(platform.table, id);
    if (job.kind === 'edit') {
      const { status, etag } = (await read(`$edit-status/${id}`)).json.entry?.[0].response ?? {};
      result.jobs.push({ status, etag });
    } else {
      const { status, error, counts, groups } = await readReport(platform.blobs, job);
      result.jobs.push({ status, error, counts, groups });
    }
  }
  for (const id of PATIENTS) {
    const text = await textOfStored(platform, await readResource(platform, `Patient/${id}`));
    const { meta, ...patient } = JSON.parse(text ?? '{}');
    result.patients[id] = { ...patient, version: meta?.versionId };
  }
  const events = (await Array.fromAsync(readLog(platform.table, 0))).flatMap((entry) => entry.events);
  for (const id of GROUPS) {
    const versions = [];
    for (const version of times((await readCurrentGroup(platform.table, id))?.version ?? 0, (n) => n + 1)) {
      const { json } = await read(`Group/${id}/$members?version=${version}`);
      const lines = json.parameter.filter(({ name }) => name === 'member');
      const members = lines.map(({ part }) => part.find(({ name }) => name === 'knownAs').valueString);
      const { people } = events.find((event) => event.group === id && event.version === version);
      versions.push({ members: members.sort(), people });
    }
    result.rosters[id] = versions;
  }
  return result;
}

/** In whatever order they ran, each id belongs to the person that every completed job has given it. */
function checkNobodyReplaced(steps, { jobs, patients }) {
  for (const [number, step] of steps.entries()) {
    if (jobs[number].status !== 'completed' || step.options.dryRun) continue;
    for (const { id, birthDate } of step.patients)
      assert.equal(patients[id].birthDate, birthDate, `Guarantee 11: Patient/${id} of job ${number}.`);
  }
}
