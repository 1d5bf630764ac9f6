import { wordsOf } from '../../../rosters/people/evidence.ts';
import { areNicknames } from './nicknames.ts';

/** `alike`: one may be a nickname or a mistyping of the other. */
export type Likeness = 'same' | 'alike' | 'different';

const NO_MIDDLE_NAME = /^(nmn|nmi|none|null|unknown)$/;
/** Newborns are listed as BabyA and BabyB, or Twin1 and Twin2. */
const NEWBORN = /baby|twin|girl|boy|infant|newborn|\d/;
/** One letter is all that tells Tim from Tom. */
const SHORTEST_MISTYPED = 4;

/** Takes given names with their middle names, or whole names. A later name that only one of them has is no difference. */
export function likenessOfNames(one: string, other: string): Likeness {
  const ours = namesIn(one);
  const theirs = namesIn(other);
  const [ourFirst, ...ourLater] = ours;
  const [theirFirst, ...theirLater] = theirs;
  if (ourFirst === undefined || theirFirst === undefined) return 'same';
  if (ours.join('') === theirs.join('') || ours.toSorted().join() === theirs.toSorted().join()) return 'same';
  if (!areAmong(ourLater, theirLater) && !areAmong(theirLater, ourLater)) return 'different';
  if (ourFirst === theirFirst) return 'same';
  const isAlike =
    areNicknames(ourFirst, theirFirst) || isNameOrInitial(ourFirst, theirFirst) || isMistyped(ourFirst, theirFirst);
  return isAlike ? 'alike' : 'different';
}

/** Whether two texts differ in one character, or in the order of two that are side by side. */
export function differByOneSlip(one: string, other: string): boolean {
  let at = 0;
  while (at < one.length && one[at] === other[at]) at++;
  const ours = one.slice(at);
  const theirs = other.slice(at);
  if (ours.slice(1) === theirs.slice(1) || ours.slice(1) === theirs || ours === theirs.slice(1)) return true;
  return ours[0] === theirs[1] && ours[1] === theirs[0] && ours.slice(2) === theirs.slice(2);
}

function namesIn(text: string): string[] {
  return wordsOf(text).filter((word, index) => index === 0 || !NO_MIDDLE_NAME.test(word));
}

/** Whether `all` has each of `some`, in their order. */
function areAmong(some: string[], all: string[]): boolean {
  let found = 0;
  for (const name of all) {
    const sought = some[found];
    if (sought !== undefined && isNameOrInitial(sought, name)) found++;
  }
  return found === some.length;
}

function isNameOrInitial(one: string, other: string): boolean {
  return one === other || one === other[0] || other === one[0];
}

function isMistyped(one: string, other: string): boolean {
  if (Math.max(one.length, other.length) < SHORTEST_MISTYPED || NEWBORN.test(one + other)) return false;
  return differByOneSlip(one, other);
}
