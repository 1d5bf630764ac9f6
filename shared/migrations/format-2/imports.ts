import { ANYTHING, type Footprint } from '../../jobs/turns/footprint.ts';

/** The working data of imports that were admitted under format 2 or earlier, and are still to be finished. */

/** A dispatch task made no batches for the `identity` and `coverages` phases, and took no footprint. */
interface Format2Dispatched {
  batches: { load: number; roster: number };
}

interface AddedToDispatched {
  batches: { identity: number; coverages: number };
  footprint: Footprint;
  repeatsPatients: boolean;
}

export function upgradeDispatched<Stored extends Format2Dispatched>(stored: Stored): Stored & AddedToDispatched {
  return {
    footprint: ANYTHING,
    repeatsPatients: false,
    ...stored,
    batches: { identity: 0, coverages: 0, ...stored.batches },
  };
}
