import { validatorCache } from '../fhir/validation/source.ts';
import { groupKey } from '../fhir/values/identity.ts';
import { admit, type NewJob, resultKey } from '../jobs/admission.ts';
import { type Job, type JobContext, OutOfTime, type Phase } from '../jobs/job.ts';
import { lastOrder } from '../jobs/ledger.ts';
import { scratchOf } from '../jobs/scratch.ts';
import { bytesName, jsonName } from '../jobs/scratch-names.ts';
import { announce } from '../jobs/tasks/transitions.ts';
import { ANYTHING, type Footprint, footprintOf } from '../jobs/turns/footprint.ts';
import { changesRule, editRule, jobsAhead, type WaitRule } from '../jobs/turns/turn.ts';
import { awaitTurn, hasTurn } from '../jobs/turns/wait.ts';
import { type StoredEdit, upgradeEdit } from '../migrations/format-2/edits.ts';
import { BLOBS } from '../platform/keys.ts';
import type { Platform } from '../platform/ports.ts';
import { answerBundle, answerOf, resultIn } from './answer.ts';
import type { EditRules } from './check.ts';
import { applyEdit } from './edit.ts';
import { editsAhead, firstInQueue, joinQueue, leaveQueue } from './queue.ts';
import type { AcceptedEdit, Edit, EditResult } from './request.ts';
import { applyRevert } from './revert/revert.ts';

const EDIT = jsonName<StoredEdit>('edit');
const ANSWER = bytesName('answer');
/** The Bundle that the status URL gives. */
const RESULT = bytesName('result');

/** Leaves half of API Gateway's 30 seconds for the edit itself. */
const LONGEST_WAIT_MS = 15_000;
/** A request that waits in the queue looks again sooner the nearer it is to the front. */
const PAUSE_PER_EDIT_MS = 5;
const LONGEST_PAUSE_MS = 250;
const JOB_PAUSE_MS = 100;

const validatorFor = validatorCache();

/** Where the job of an edit leaves its `Answer` for a request that is still waiting. */
function answerKey(id: string): string {
  return `${BLOBS.results}${id}/answer.json`;
}

/**
 * Puts an edit in its Group's queue. With `now`, it gives the result if the edit's turn comes soon enough. Otherwise the
 * edit is done in the background, as a job with the edit's id.
 */
export async function submitEdit(
  platform: Platform,
  given: Edit,
  { rules, owner, now: isAwaited }: Pick<Job, 'owner'> & { rules: EditRules; now: boolean },
): Promise<EditResult | undefined> {
  const { id, group } = given;
  const deadline = platform.now() + LONGEST_WAIT_MS;
  // This is read before it joins the queue, so that it never waits for an import that waits for an edit behind it.
  const after = await lastOrder(platform.table);
  const footprint = await footprintOfEdit(platform, given, after);
  const turn = given.operation === 'filter' ? undefined : await joinQueue(platform, group, id);
  const request: AcceptedEdit = { ...given, turn, after, isAwaited };

  // A revert has several steps, and as a job it is sure to get through them all.
  if (isAwaited && !given.revert) {
    const rule = footprint && editRule(after, footprint);
    const isFirst = await waitInQueue(platform, request, deadline, rule);
    if (isFirst) return applyInRequest(platform, request, rules);
  }

  const job: NewJob = {
    id,
    kind: 'edit',
    options: rules.options,
    owner,
    group,
    isRevert: given.revert ? true : undefined,
    footprint,
    acceptedAfter: footprint ? after : undefined,
    folder: `${BLOBS.results}${id}`,
    tasks: { edit: 1 },
  };
  await admit(platform, job, (scratch) => scratch.putJson(EDIT, request));
  return isAwaited ? waitForJob(platform, id, deadline) : undefined;
}

/** Undefined for an edit that takes no turns with imports. */
async function footprintOfEdit({ table }: Platform, edit: Edit, after: number): Promise<Footprint | undefined> {
  const { group, operation, readsStore, revert } = edit;
  // Whom a revert deletes depends on every other roster.
  if (revert) return ANYTHING;
  if (readsStore) return footprintOf([groupKey(group)]);
  const followsChanges = operation !== 'filter' && (await jobsAhead(table, changesRule(after, group))) > 0;
  return followsChanges ? footprintOf([groupKey(group)]) : undefined;
}

/** False at once if it has an import to wait for. It must then be a job, so that later imports wait for it in turn. */
async function waitInQueue(platform: Platform, request: Edit, deadline: number, rule?: WaitRule): Promise<boolean> {
  while (platform.now() < deadline) {
    const edits = await editsAhead(platform, request);
    const imports = rule ? await jobsAhead(platform.table, rule) : 0;
    if (imports > 0) return false;
    if (edits === 0) return true;
    await platform.sleep(Math.min(edits * PAUSE_PER_EDIT_MS, LONGEST_PAUSE_MS));
  }
  return false;
}

/** Applies an edit that needs no job, and then wakes the job of the next one, if that has a job. */
async function applyInRequest(platform: Platform, request: AcceptedEdit, rules: EditRules): Promise<EditResult> {
  try {
    return await applyEdit(platform, request, rules, request.after);
  } finally {
    if (request.turn !== undefined) {
      await leaveQueue(platform, request);
      const next = await firstInQueue(platform, request.group);
      if (next?.job) await announce(platform, next.job);
    }
  }
}

async function waitForJob(
  { blobs, now, sleep }: Platform,
  id: string,
  deadline: number,
): Promise<EditResult | undefined> {
  const key = answerKey(id);
  while (now() < deadline) {
    await sleep(JOB_PAUSE_MS);
    if (!(await blobs.stat(key))) continue;
    const text = await blobs.read(key);
    return resultIn(JSON.parse(text.toString()));
  }
  return undefined;
}

/** One task. Out of turn it pauses, and the task of the edit before it does its work. */
export const edit: Phase = {
  async run(context) {
    const request = await readEdit(context);
    if ((await editsAhead(context.platform, request)) > 0) throw new OutOfTime();
    await awaitTurn(context);
    const isFirstRun = await carryOut(context, request);
    if (isFirstRun && request.turn !== undefined) await carryOutFollowing(context, request.group);
  },
};

async function readEdit({ scratch, job }: JobContext): Promise<AcceptedEdit> {
  return upgradeEdit(await scratch.json(EDIT), job.order);
}

/** Does the edits that wait behind this job's. Waking each would be one chain of invocations, which Lambda stops as a loop. */
async function carryOutFollowing(context: JobContext, group: string): Promise<void> {
  const { platform } = context;
  let isOwnJobAnnounced = false;
  while (!context.isOutOfTime?.()) {
    const next = (await firstInQueue(platform, group))?.job;
    if (!next) return;
    if (!(await hasTurn(platform, next))) return;
    // This task's own job need not wait for the others to end.
    if (!isOwnJobAnnounced) await announce(platform, context.job);
    isOwnJobAnnounced = true;
    const isDone = await tryCarryOut({ ...context, job: next, scratch: scratchOf(platform, next) });
    await announce(platform, next);
    if (!isDone) return;
  }
}

/** For another job's edit. If it fails here, that job's own task tries again, and the failure is then that job's. */
async function tryCarryOut(context: JobContext): Promise<boolean> {
  try {
    return await carryOut(context, await readEdit(context));
  } catch {
    return false;
  }
}

/** Leaves the edit's result, and ends its turn. False if another run had got there first. */
async function carryOut(context: JobContext, request: AcceptedEdit): Promise<boolean> {
  const { platform, scratch, job } = context;
  const [earlier] = await scratch.findMany([RESULT]);
  if (!earlier) {
    const answer = await answerOf(applyInJob(context, request));
    if (request.isAwaited) await scratch.put(ANSWER, Buffer.from(JSON.stringify(answer)));
    await scratch.put(RESULT, Buffer.from(answerBundle(request, answer)));
  }

  // Scratch keeps what was written first, so every run publishes the same.
  const result = await scratch.open(RESULT);
  await platform.blobs.write(resultKey(job), await result.read());
  if (request.isAwaited) {
    const answer = await scratch.open(ANSWER);
    await platform.blobs.write(answerKey(job.id), await answer.read());
  }
  await leaveQueue(platform, request);
  return !earlier;
}

async function applyInJob(context: JobContext, request: AcceptedEdit): Promise<EditResult> {
  const { revert } = request;
  if (revert) return applyRevert(context, { ...request, revert });
  const { platform } = context;
  const { options } = context.job;
  const rules = { options, validate: await validatorFor(platform.blobs, options) };
  return applyEdit(platform, request, rules, request.after);
}
