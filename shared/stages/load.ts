import { exportFiles } from '../exports/write.ts';
import { coverages, load } from '../imports/phases/load.ts';
import type { PhasesOn } from '../jobs/job.ts';

/** Writes the resources that have changed, and the files of exports. */
export const LOAD: PhasesOn<'load'> = { load, coverages, export: exportFiles };
