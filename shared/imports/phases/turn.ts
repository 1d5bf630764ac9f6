import type { Phase } from '../../jobs/job.ts';
import { earlierJobMayWrite } from '../../jobs/ledger.ts';
import { awaitTurn } from '../../jobs/turns/wait.ts';

/** One task, for a job that found another in its way: wait until that one has done with the store. */
export const turn: Phase = {
  run: awaitTurn,

  async close({ platform, job }) {
    return { stamp: await earlierJobMayWrite(platform, job.order) };
  },
};

/** The same phase, for a job that may have to wait before it. */
export function inTurn(phase: Phase): Phase {
  return {
    ...phase,
    async run(context, task) {
      await awaitTurn(context);
      await phase.run(context, task);
    },
  };
}
