import { JobFailure, type Phase } from '../jobs/job.ts';
import { DamagedError } from '../resources/damage.ts';

/**
 * The same phase, which fails its job at once if it needs a damaged resource. Many clients never read a manifest's errors,
 * and would take an export without that resource to be whole.
 */
export function failingOnDamage(phase: Phase): Phase {
  return {
    ...phase,
    async run(context, task) {
      try {
        await phase.run(context, task);
      } catch (error) {
        if (!(error instanceof DamagedError)) throw error;
        const { message } = error.toldTo(context.job.owner);
        throw new JobFailure(message);
      }
    },
  };
}
