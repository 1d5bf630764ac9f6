import { people } from '../imports/phases/people.ts';
import { prepare } from '../imports/phases/prepare.ts';
import { inTurn } from '../imports/phases/turn.ts';
import type { PhasesOn } from '../jobs/job.ts';

/** Prepares each job's inputs. */
export const START: PhasesOn<'start'> = { prepare: inTurn(prepare), people };
