import type { JsonObject } from '../../json/value.ts';

/** A resource that may be a result, and where the search goes on after it. */
export interface Candidate {
  key: string;
  cursor: string;
  /** The change log entry that it came from. It is a result only if it has not changed since. */
  entry?: number;
  /** For a Group that came from the index: whether this is the one hit that counts for it. */
  isFirstHit?: (group: JsonObject) => boolean;
}
