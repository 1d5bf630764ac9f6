export const ACTIONS = ['add', 'change', 'end', 'cancel', 'reinstate'] as const;

/**
 * What an attribution in a file of changes does to its member's entries. One member's apply in the order of the file. With a
 * `coverage` it touches only the entries of that coverage, and without one those of every coverage. A field that it leaves
 * out keeps its value, in the entry and in the Patient.
 *
 * - `add`: the member is covered from `start`, until `end` or with no end. After a span that has ended with a gap it is a
 *   new entry, with that span's provider and practice unless it gives others. With no gap, or with no `start`, it reopens
 *   the span. Where a span is open already, it is a `change` that never makes the start later.
 * - `reinstate`: the same as `add`, and it also brings back an entry that was cancelled.
 * - `change`: sets the provider, practice, `start` and `end` that it gives on the latest span, or on the span that its
 *   `start` falls in. A `start` after the latest span's end makes a new entry. Someone who is not on the roster is added,
 *   with a warning.
 * - `end`: with an `end`, no span lasts beyond that day, and one that starts after it is cancelled. If all have ended before
 *   it, the latest ends then instead. With no `end`, it is a `cancel`. It never adds anybody.
 * - `cancel`: the span that starts on `start` is no longer listed. With no such span, none is that has not ended by the file's day.
 */
export type Action = (typeof ACTIONS)[number];

/** Whether a file is the whole roster, or only what has changed. */
export type Contents = 'full' | 'changes';
