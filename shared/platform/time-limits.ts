/**
 * No worker can know that another has died. But none lives longer than a Lambda, and each of these waits follows from
 * that. They are in rising order, which correctness depends on.
 */

const MINUTE_MS = 60 * 1000;

/** Lambda's limit. An embedded task may take longer, but a writer then gives its batch up. See `checkLease`. */
export const LONGEST_TASK_MS = 15 * MINUTE_MS;

/** Readers stop waiting for a writer after this. The writer has stopped a minute before, by its own clock. */
export const LEASE_MS = LONGEST_TASK_MS + MINUTE_MS;

/** A job in which no task has finished for this long has stalled. */
export const STALLED_MS = 2 * LONGEST_TASK_MS;

/** After this, the sweeper removes what a writer has left half done. */
export const ABANDONED_MS = 4 * LONGEST_TASK_MS;

/** A message that was received stays invisible for this many times its function's limit, as AWS advises. */
export const VISIBILITY_FACTOR = 6;

/** After this, a quiet job gets its messages again. It is longer than any stays invisible, so that retries come first. */
export const LOST_MS = (VISIBILITY_FACTOR + 2) * LONGEST_TASK_MS;
