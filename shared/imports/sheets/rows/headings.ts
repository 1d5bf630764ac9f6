/** The words of headings and of sheets' names that say that the rows under them are not simply the roster. */

import { wordsOf } from './labels.ts';

/** These are tested on `wordsOf` a text. */
const NOT_MEMBERS = new RegExp(
  `\\b(${[
    '(?<!long |short )terms?(?! (dates?|dt|and conditions|of use)\\b)',
    'termed|terminat\\w+(?! dates?\\b)|disenrol\\w+(?! dates?\\b)|deceased|deaths?|died|expired|ended|lapsed',
    'inactive|ineligible|cancell?ed|cancellations?|dropped|drops|removed|removals|deleted|deletes|deletions',
    'former|excluded|exclusions|suspended|pending|pended|waitlist\\w*|unattributed|unassigned|opt(ed)? outs?',
    'no longer|not (active|eligible|enrolled|attributed|covered)|leavers|left',
  ].join('|')})\\b`,
);
const SOME_MEMBERS =
  /\b(adds|added|additions|newly|joined|joiners|reinstate\w+|changes|new (\w+ )?(members?|patients?|enroll\w+|beneficiaries))\b|^(total )?new$/;
const ACTIVE = /\b(active|current|continuing|existing)\b/;
const LEFT_OUT = /\b(excludes|excluding|without|not include)\b.*/;
const AMONG_OTHERS = /\b(includes|including|(active|current) and|and (active|current))\b/;
const PROVIDERS = /(?<!\bby )\b(providers?|pcps?|physicians?|practitioners?|doctors?|practices?)\b/;

/** "Terminated members" or "Pending". */
export function speaksOfNonMembers(text: string): boolean {
  return NOT_MEMBERS.test(wordsOf(text).replace(LEFT_OUT, ''));
}

/** That, or "New members", who are not the whole roster. */
export function speaksOfChanges(text: string): boolean {
  return speaksOfNonMembers(text) || SOME_MEMBERS.test(wordsOf(text));
}

export function speaksOfActive(text: string): boolean {
  return ACTIVE.test(wordsOf(text));
}

/** "Active and terminated members". */
export function speaksOfAll(text: string): boolean {
  return AMONG_OTHERS.test(wordsOf(text));
}

/** A sheet's name may have no spaces, as in "TermedMembers". */
export function namesOtherList(sheetName: string): boolean {
  const text = sheetName.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2');
  return speaksOfChanges(text) || PROVIDERS.test(wordsOf(text)) || /\b(add|change|delta)\b/.test(wordsOf(text));
}
