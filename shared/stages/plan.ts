import { select } from '../exports/select.ts';
import { dedupe } from '../imports/phases/dedupe.ts';
import { dispatch } from '../imports/phases/dispatch.ts';
import { guard } from '../imports/phases/guard.ts';
import { identity } from '../imports/phases/identity.ts';
import { sort } from '../imports/phases/sort.ts';
import { turn } from '../imports/phases/turn.ts';
import type { PhasesOn } from '../jobs/job.ts';

/** Numbers the lines, finds the duplicates, and decides what is to be written or exported. */
export const PLAN: PhasesOn<'plan'> = { sort, dedupe, dispatch, turn, identity, guard, select };
