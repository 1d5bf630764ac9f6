import { JobFailure } from '../../../jobs/job.ts';
import { quote } from '../../../json/value.ts';
import { joinedId } from '../../sheets/member-key.ts';
import type { X12Choices } from './choices.ts';
import type { MemberLoop } from './member-loop.ts';

/** A _place_ is where an 834 may have a member's id. */

export const SUBSCRIBER_NUMBER = 'REF*0F';
/** The likeliest first. */
export const USUAL_PLACES = ['NM109', SUBSCRIBER_NUMBER, 'REF*23', 'REF*17', 'REF*ZZ', 'REF*F6', 'REF*ABB', 'REF*1D'];
/** The given name and the birth date can tell a family's members apart where nothing else does. */
const PLACE = /^(NM109|NM104|DMG02|REF\*[A-Z0-9]{2,3})$/;

/** Where a file's ids are looked for. */
export interface IdRule {
  places: string[];
  /** `chosen`: the id joins them all. `agreed`: they had the same id before, so any will do. `usual`: nothing is known. */
  kind: 'chosen' | 'agreed' | 'usual';
}

export function idRuleOf(file: string, { member, agreedPlaces }: X12Choices): IdRule {
  if (member !== undefined) return { kind: 'chosen', places: parsePlaces(file, member) };
  if (agreedPlaces) return { kind: 'agreed', places: agreedPlaces };
  return { kind: 'usual', places: USUAL_PLACES };
}

function parsePlaces(file: string, text: string): string[] {
  const places = text.split('+').map((place) => place.trim().toUpperCase());
  if (places.every((place) => PLACE.test(place))) return places;
  throw new JobFailure(
    `${file} is an 834, which has no column ${quote(text)}. Leave --column out, or name a place, as in --column member=NM109 or --column "member=REF*0F"`,
  );
}

/** Those of the places that a member has. A dependant's REF*0F is the family's if they have an id beside it. */
export function ownPlaces({ ids, isDependant }: MemberLoop, places: string[]): string[] {
  const filled = places.filter((place) => ids[place] !== undefined);
  if (!isDependant) return filled;
  const hasOtherId = filled.some((place) => ids[place] !== ids[SUBSCRIBER_NUMBER]);
  return hasOtherId ? filled.filter((place) => place !== SUBSCRIBER_NUMBER) : filled;
}

/** Undefined if the member lacks it. */
export function idOf(member: MemberLoop, { kind, places }: IdRule): string | undefined {
  const { ids } = member;
  if (kind !== 'chosen') return ids[ownPlaces(member, places)[0] ?? ''];
  const parts = places.flatMap((place) => ids[place] ?? []);
  if (parts.length < places.length) return undefined;
  return parts.length === 1 ? parts[0] : joinedId(parts);
}

/** The id that the sender had for a member before, if the loop gives one. */
export function formerIdOf(member: MemberLoop, rule: IdRule): string | undefined {
  const { ids, incorrect, priorId } = member;
  const id = idOf(member, rule);
  if (incorrect) {
    const before = { ...ids };
    if (incorrect.id) before.NM109 = incorrect.id;
    if (incorrect.given) before.NM104 = incorrect.given;
    if (incorrect.birthDate) before.DMG02 = incorrect.birthDate.replaceAll('-', '');
    const former = idOf({ ...member, ids: before }, rule);
    if (former !== id) return former;
  }
  if (priorId === undefined) return undefined;
  const isJoined = rule.kind === 'chosen' && rule.places.length > 1;
  const former = isJoined ? idOf({ ...member, ids: { ...ids, [SUBSCRIBER_NUMBER]: priorId } }, rule) : priorId;
  return former === id ? undefined : former;
}
