import { STATUS_MEANINGS, type StatusMeaning } from '../../jobs/options.ts';
import { meaningOfYes, usualField } from './headers.ts';

/** What each value of a status column means, by `statusKey`. */
export type Statuses = Map<string, StatusMeaning>;

const WORDS: Record<StatusMeaning, string> = {
  member:
    'active,act,enrolled,eligible,covered,cobra,active cobra,cobra active,reinstated,re-enrolled,reenrolled,current,attributed,assigned,aligned,in force,new,new member,newly attributed,newly assigned,newly enrolled,continuing,continued,continuous,existing,established,retained,returning,renewed,ongoing',
  ended:
    'terminated,termed,term,termination,inactive,not active,disenrolled,unenrolled,not enrolled,ineligible,not eligible,deceased,dead,expired,ended,lapsed,dropped',
  cancelled: 'cancelled,canceled,cancel,void,voided,rescinded,never effective',
};
const MEANING_OF_WORD: Statuses = new Map(
  STATUS_MEANINGS.flatMap((meaning) => WORDS[meaning].split(',').map((word) => [word, meaning])),
);
export const YES = ['y', 'yes', 'true'];
export const NO = ['n', 'no', 'false'];

/** A cell as it is looked up. */
export function statusKey(cell = ''): string {
  return cell.toLowerCase();
}

/** What a word such as "Termed" means under any header. */
export function meaningOfWord(key: string): StatusMeaning | undefined {
  return MEANING_OF_WORD.get(key);
}

/** The value of an item of `--status`, which is VALUE=MEANING. */
export function keyOfPair(pair: string): string {
  return statusKey(pair.slice(0, pair.lastIndexOf('=')).trim().replace(/\s+/g, ' '));
}

/** The values that are known under a header. `said` are the user's own, as VALUE=MEANING. */
export function statusesUnder(header: string, said: string[] = []): Statuses {
  const statuses = new Map(MEANING_OF_WORD);
  function add(keys: string[], meaning: StatusMeaning): void {
    for (const key of keys) statuses.set(key, meaning);
  }
  const yes = meaningOfYes(header);
  if (yes) {
    // Here T could be true or terminated, so it is not known.
    add([...YES, '1'], yes);
    add([...NO, '0'], yes === 'member' ? 'ended' : 'member');
  } else {
    add(['a'], 'member');
    add(['t', 'i'], 'ended');
  }
  if (usualField(header) === 'status') {
    add(YES, 'member');
    add(NO, 'ended');
  }
  for (const pair of said) {
    const meaning = STATUS_MEANINGS.find((one) => pair.endsWith(`=${one}`));
    if (meaning) add([keyOfPair(pair)], meaning);
  }
  return statuses;
}
