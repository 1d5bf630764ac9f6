import { operationOutcome, RequestError } from '../fhir/operation-outcome.ts';
import { validatorCache } from '../fhir/validation/source.ts';
import { groupKey } from '../fhir/values/identity.ts';
import { admit, RESULTS_PREFIX, resultKey } from '../jobs/admission.ts';
import { type Job, type JobContext, OutOfTime, type Phase } from '../jobs/job.ts';
import { lastPlace } from '../jobs/ledger.ts';
import { scratchOf } from '../jobs/scratch.ts';
import { announce } from '../jobs/tasks/transitions.ts';
import { footprintOf } from '../jobs/turns/footprint.ts';
import { editRule, jobsAhead, type WaitRule } from '../jobs/turns/turn.ts';
import { awaitTurn, hasTurn } from '../jobs/turns/wait.ts';
import type { Platform } from '../platform/ports.ts';
import type { EditRules } from './check.ts';
import { applyEdit } from './edit.ts';
import { editsAhead, endTurn, firstInLine, takeTurn } from './line.ts';
import type { Edit, EditResult } from './request.ts';

/** Leaves half of API Gateway's 30 seconds for the edit itself. */
const LONGEST_WAIT_MS = 15_000;
const PAUSE_MS = 5;
const IMPORT_PAUSE_MS = 100;

const validatorFor = validatorCache();

/**
 * Puts an edit in line. With `now`, it gives the result if the edit's turn comes soon enough. Otherwise the edit is done
 * in the background, as a job with the edit's id.
 */
export async function submitEdit(
  platform: Platform,
  given: Edit,
  how: Pick<Job, 'owner'> & { rules: EditRules; now: boolean },
): Promise<EditResult | undefined> {
  const { id, group } = given;
  const { rules, owner } = how;
  // Read before it gets in line, so that it never waits for an import that waits for an edit behind it.
  const acceptedAfter = given.readsStore ? await lastPlace(platform.table) : undefined;
  const footprint = given.readsStore ? footprintOf([groupKey(group)]) : undefined;
  const waitRule = footprint && editRule(acceptedAfter ?? 0, footprint);
  const request = { ...given, turn: given.operation === 'filter' ? undefined : await takeTurn(platform, group, id) };
  if (how.now && (await waitInRequest(platform, request, waitRule))) {
    try {
      return await applyEdit(platform, request, rules);
    } finally {
      await endTurn(platform, request);
      const next = request.turn && (await firstInLine(platform, group))?.job;
      if (next) await announce(platform, next);
    }
  }
  const job = {
    options: rules.options,
    footprint,
    acceptedAfter,
    owner,
    id,
    kind: 'edit',
    group,
    folder: `${RESULTS_PREFIX}${id}`,
    tasks: { edit: 1 },
  } as const;
  const after = await lastPlace(platform.table);
  await admit(platform, job, (scratch) => scratch.putJson('edit', { ...request, after }));
  return undefined;
}

async function waitInRequest(platform: Platform, request: Edit, waitRule: WaitRule | undefined): Promise<boolean> {
  for (const deadline = platform.now() + LONGEST_WAIT_MS; platform.now() < deadline; ) {
    const ahead = await editsAhead(platform, request);
    if (ahead > 0) await platform.sleep(Math.min(ahead, 50) * PAUSE_MS);
    else if (waitRule && (await jobsAhead(platform.table, waitRule)) > 0) await platform.sleep(IMPORT_PAUSE_MS);
    else return true;
  }
  return false;
}

/** One task. Out of turn it pauses, and the task of the edit before it does its work. */
export const edit: Phase = {
  async run(context) {
    const { platform, job } = context;
    const request = await context.scratch.json<Edit>('edit');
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
        .json<Edit>('edit')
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
  const [earlier] = await scratch.findMany(['result']);
  if (!earlier) await scratch.put('result', Buffer.from(await resultBundle(platform, request, job)));
  await platform.blobs.write(resultKey(job), await (await scratch.open('result')).read());
  await endTurn(platform, request);
  return !earlier;
}

/** https://hl7.org/fhir/R5/async-bundle.html, also when the edit is refused. */
async function resultBundle(platform: Platform, request: Edit, { options, order }: Job): Promise<string> {
  const rules = { options, validate: await validatorFor(platform.blobs, options) };
  let entry: string;
  try {
    const { version, subset, created } = await applyEdit(platform, request, rules, request.after ?? order);
    const response = JSON.stringify({
      status: created ? '201' : request.operation === 'delete' ? '204' : '200',
      location: request.operation === 'put' ? `Group/${request.group}/_history/${version}` : undefined,
      etag: `W/"${version}"`,
    });
    entry = `{${subset ? `"resource":${subset},` : ''}"response":${response}}`;
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    const outcome = operationOutcome('error', error.code, error.message);
    entry = JSON.stringify({ response: { status: String(error.status), outcome } });
  }
  return `{"resourceType":"Bundle","type":"batch-response","entry":[${entry}]}`;
}
