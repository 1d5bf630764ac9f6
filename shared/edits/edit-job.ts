import { validatorCache } from '../fhir/validation/source.ts';
import { groupKey } from '../fhir/values/identity.ts';
import { admit, type NewJob, resultKey } from '../jobs/admission.ts';
import { type Job, type JobContext, OutOfTime, type Phase } from '../jobs/job.ts';
import { lastPlace } from '../jobs/ledger.ts';
import { scratchOf } from '../jobs/scratch.ts';
import { bytesName, jsonName } from '../jobs/scratch-names.ts';
import { announce } from '../jobs/tasks/transitions.ts';
import { footprintOf } from '../jobs/turns/footprint.ts';
import { editRule, jobsAhead, type WaitRule } from '../jobs/turns/turn.ts';
import { awaitTurn, hasTurn } from '../jobs/turns/wait.ts';
import { BLOBS } from '../platform/keys.ts';
import type { Platform } from '../platform/ports.ts';
import { type Answer, answerBundle, answerOf, resultIn } from './answer.ts';
import type { EditRules } from './check.ts';
import { applyEdit } from './edit.ts';
import { editsAhead, endTurn, firstInLine, takeTurn } from './line.ts';
import type { Edit, EditResult } from './request.ts';

const EDIT = jsonName<Edit>('edit');
const ANSWER = jsonName<Answer>('answer');
/** The Bundle that the status URL gives. */
const RESULT = bytesName('result');

/** Leaves half of API Gateway's 30 seconds for the edit itself. */
const LONGEST_WAIT_MS = 15_000;
const PAUSE_MS = 5;
const JOB_PAUSE_MS = 100;

const validatorFor = validatorCache();

/** Where the job of an edit leaves its `Answer` for a request that is still waiting. */
const answerKey = (id: string): string => `${BLOBS.results}${id}/answer.json`;

/**
 * Puts an edit in line. With `now`, it gives the result if the edit's turn comes soon enough. Otherwise the edit is done
 * in the background, as a job with the edit's id.
 */
export async function submitEdit(
  platform: Platform,
  given: Edit,
  { rules, owner, now }: Pick<Job, 'owner'> & { rules: EditRules; now: boolean },
): Promise<EditResult | undefined> {
  const { id, group } = given;
  const deadline = platform.now() + LONGEST_WAIT_MS;
  // Read before it gets in line, so that it never waits for an import that waits for an edit behind it.
  const after = await lastPlace(platform.table);
  const footprint = given.readsStore ? footprintOf([groupKey(group)]) : undefined;
  const turn = given.operation === 'filter' ? undefined : await takeTurn(platform, group, id);
  const request: Edit = { ...given, turn, after, isAwaited: now };
  if (now && (await waitInLine(platform, request, deadline, footprint && editRule(after, footprint)))) {
    try {
      return await applyEdit(platform, request, rules, after);
    } finally {
      await endTurn(platform, request);
      const next = request.turn && (await firstInLine(platform, group))?.job;
      if (next) await announce(platform, next);
    }
  }
  const job: NewJob = {
    id,
    kind: 'edit',
    options: rules.options,
    owner,
    group,
    footprint,
    acceptedAfter: footprint && after,
    folder: `${BLOBS.results}${id}`,
    tasks: { edit: 1 },
  };
  await admit(platform, job, (scratch) => scratch.putJson(EDIT, request));
  return now ? waitForJob(platform, id, deadline) : undefined;
}

/** False at once if it has an import to wait for. It must then be a job, so that later imports wait for it in turn. */
async function waitInLine(platform: Platform, request: Edit, deadline: number, rule?: WaitRule): Promise<boolean> {
  while (platform.now() < deadline) {
    const ahead = await editsAhead(platform, request);
    if (rule && (await jobsAhead(platform.table, rule)) > 0) return false;
    if (ahead === 0) return true;
    await platform.sleep(Math.min(ahead, 50) * PAUSE_MS);
  }
  return false;
}

async function waitForJob(
  { blobs, now, sleep }: Platform,
  id: string,
  deadline: number,
): Promise<EditResult | undefined> {
  while (now() < deadline) {
    await sleep(JOB_PAUSE_MS);
    if (await blobs.stat(answerKey(id))) return resultIn(JSON.parse((await blobs.read(answerKey(id))).toString()));
  }
  return undefined;
}

/** One task. Out of turn it pauses, and the task of the edit before it does its work. */
export const edit: Phase = {
  async run(context) {
    const { platform, job } = context;
    const request = await context.scratch.json(EDIT);
    if ((await editsAhead(platform, request)) > 0) throw new OutOfTime();
    await awaitTurn(context);
    if (!(await carryOut(context, request)) || request.turn === undefined) return;

    // Waking each in turn would be one chain of invocations, which Lambda stops as a loop.
    for (let done = job; !context.isOutOfTime?.(); ) {
      const next = (await firstInLine(platform, request.group))?.job;
      if (!next || !(await hasTurn(platform, next))) return;
      if (done === job) await announce(platform, job);
      const scratch = scratchOf(platform, next);
      // Should that fail, its own task tries again, and takes the blame.
      const isDone = await scratch
        .json(EDIT)
        .then((one) => carryOut({ platform, job: next, scratch }, one))
        .catch(() => false);
      await announce(platform, next);
      if (!isDone) return;
      done = next;
    }
  },
};

/** Leaves the edit's result, and ends its turn. False if another run had got there first. */
async function carryOut({ platform, scratch, job }: JobContext, request: Edit): Promise<boolean> {
  const [earlier] = await scratch.findMany([RESULT]);
  if (!earlier) {
    const { options } = job;
    const rules = { options, validate: await validatorFor(platform.blobs, options) };
    const answer = await answerOf(applyEdit(platform, request, rules, request.after ?? job.order));
    if (request.isAwaited) await scratch.putJson(ANSWER, answer);
    await scratch.put(RESULT, Buffer.from(answerBundle(request, answer)));
  }
  await platform.blobs.write(resultKey(job), await (await scratch.open(RESULT)).read());
  if (request.isAwaited)
    await platform.blobs.write(answerKey(job.id), Buffer.from(JSON.stringify(await scratch.json(ANSWER))));
  await endTurn(platform, request);
  return !earlier;
}
