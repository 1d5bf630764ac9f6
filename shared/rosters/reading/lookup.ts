import type { Finder } from '../people/finder.ts';
import type { Link } from '../people/link.ts';
import type { Relatives } from '../people/relatives.ts';

/** How to find whom a Group's references mean. By default, nothing is looked up. */
export interface Lookup {
  finder?: Finder;
  bases?: string[];
  /** What was found before, and is to stay. */
  kept?: KeptLinks;
  /** Whether references that `kept` does not settle are to stay open. */
  onlyKept?: boolean;
  /** The only keys whose entries' identifiers are compared with the store. Default: all. */
  claimsToCheck?: Set<string>;
  /** Which identifiers the Group's current version has shown to be a family's. */
  relativesBefore?(): Promise<Relatives>;
  /** Whether a `Type/id` that is not stored counts as unresolved. */
  checksKeys?: boolean;
  /** Set to read a stored snapshot again whose index has rows for cancelled entries. */
  listsCancelled?: boolean;
}

/** What the references of a stored version were found to mean. */
export interface KeptLinks {
  /** The key that was found for each reference, by its `lookupName`. */
  keys: Map<string, string>;
  /** The keys that some entry refers to while it gives another Patient's identifier. */
  doubted: Set<string>;
}

/** The same for a reference in every version. A contained person's alias is not, since it depends on who else is there. */
export function lookupName({ types, birthDate, contained, identifiers, alias }: Link): string {
  return JSON.stringify([types, birthDate, contained?.name, identifiers ?? alias]);
}
