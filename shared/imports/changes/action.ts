import type { ACTIONS, CONTENTS } from '../../jobs/options.ts';

/**
 * What an attribution in a file of changes does to its member's entries. One member's apply in the order of the file. With a
 * `coverage` it touches only the entries of that coverage, and without one those of every coverage. A field that it leaves
 * out keeps its value, in the entry and in the Patient.
 *
 * - `add`: the member is covered from `start`, until `end` or with no end. After a gap it is a new entry, with the last
 *   span's provider and practice unless it gives others. With no `start`, the gap is judged on the file's day. With no gap
 *   it reopens the span, and never makes its start later. But another provider from a later day is a new entry.
 * - `reinstate`: the same, except that with no `start` it always reopens the last span.
 * - `change`: sets the provider, practice, `start` and `end` that it gives, on the span that its `start` falls in or else
 *   on those that have not ended. A `start` after the last span's end makes a new entry. Another provider from a later
 *   `start`, or from `changedOn`, splits the span. A later `start` alone moves it with a warning, unless `continuesCover`.
 * - `end`: with an `end`, no span lasts beyond that day, and one that starts after it is cancelled. If all have ended
 *   before it, the last ends then instead. With no `end`, it takes off the spans that have not ended by the file's day.
 *   With a `start`, it leaves the spans that begin after a gap, and changes nothing if no span has any of its days.
 * - `cancel`: makes inactive the span that starts on `start`, or with no `start` the present one, with the day before as
 *   its end. A span that began before `start` ends the day before.
 *
 * `change` and `reinstate` add someone who is not on the roster, with a warning. `end` and `cancel` only warn. With no
 * action, an attribution is a `change` that adds with no warning. A `deathDate` ends every span, whatever the action.
 */
export type Action = (typeof ACTIONS)[number];

/** Whether a file is the whole roster, or only what has changed. */
export type Contents = (typeof CONTENTS)[number];
