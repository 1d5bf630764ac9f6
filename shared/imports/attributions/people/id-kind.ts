import { speaksOfFamily } from '../../../rosters/people/evidence.ts';
import { isFamilyIdHeader, plainHeader } from '../../sheets/headers.ts';

/** What the header of the member's column says that its ids may be. */

const BARE = /^(id|number|no|num|nbr|(row|line|record|rec|seq|sequence)(id|number|no|num|nbr)?)$/;
const NUMBER_OF_PERSON = /^(member|mbr|mem|patient|pat|pt)(number|no|num|nbr)$/;
const SMALL_NUMBER = /^[1-9]\d{0,5}$/;
const NO_ID =
  /^(pending|pend|unknown|unk|tbd|tba|none|missing|unassigned|not ?(assigned|available|found)|no ?id|x{3,}|(0[- ]?){8,}|(9[- ]?){9,})$/i;

/** With a person code joined to it, a family's id is one person's. */
export function mayBeFamilyId(header: string): boolean {
  return !header.includes('+') && (speaksOfFamily(header) || isFamilyIdHeader(header));
}

export function mayNumberRows(header: string): boolean {
  const name = plainHeader(header);
  return BARE.test(name) || NUMBER_OF_PERSON.test(name);
}

/** "Member #" is as often a real id, so there the id must look like a row's number too. */
export function mayBeRowNumber(header: string, id: string): boolean {
  return BARE.test(plainHeader(header)) || (mayNumberRows(header) && SMALL_NUMBER.test(id));
}

/** What senders write for someone who has no id yet. Next month it is somebody else's. */
export function standsForNoId(id: string): boolean {
  return NO_ID.test(id);
}
