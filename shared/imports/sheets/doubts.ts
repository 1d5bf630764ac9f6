import type { SheetField } from '../../jobs/options.ts';
import { isCmsList, plainHeader, rarerField, usualField } from './headers.ts';
import { meaningOfWord } from './status.ts';

/** The signs that a column which is not read may decide who is a member. They are broad, since they only raise a question. */

/** The fields that may decide who is a member. */
export const DECIDING_FIELDS: SheetField[] = ['status', 'action', 'month', 'end', 'deathDate'];

/** These patterns are for a header's words, in lower case and with a space between them. */
const anyWord = (words: string): RegExp => new RegExp(`\\b(${words})\\b`);

/** Things that have a status, an end or a month of their own. */
const OTHER_SUBJECT = anyWord(
  [
    'marital|marriage|employment|employee|work|student|veteran|military|citizenship|immigration|housing|living|income',
    'dual|lis|esrd|end stage|end of life|(long|short) term|hospice|institutional|disability|mdcr|medicare status|entlmt|part [abcd]|asg',
    'risk|hcc|health status|smoking|tobacco|pregnancy|vaccine|vaccination|functional|code status|condition|diagnosis|problem',
    'claims?|auth|authorization|referral|payment|paid|billing|premium|license|credentialing|network|panel|par',
    'outreach|call|contact|appointment|appt|visit|awv|gaps?|measure|screening|portal|consent|address|email|phone',
    'care (management|plan)|cm|ccm|birth|age|next action|action (needed|required|items?|plan)|recommended',
  ].join('|'),
);
const OTHER_STATUS = /\b(provider|prov|physician|practice) status\b/;
const REASON = anyWord('reason|rsn');
const SIGNS: { field: SheetField; pattern: RegExp }[] = [
  { field: 'status', pattern: /status|\b(sts|stat|stus)\b/ },
  { field: 'deathDate', pattern: /death|deceas|\b(died|dod|dth|dead)\b/ },
  {
    field: 'action',
    pattern: anyWord(
      'action|(transaction|trans|txn|change|chg|maint|maintenance|update) (type|code|cd|ind|indicator|flag)|add (term|drop|delete|change)',
    ),
  },
  {
    field: 'end',
    pattern:
      /terminat|disenr|expir|cancel|(term|end|thru)(date|dt)|\b(term|termed|trm|end|ends|ended|ending|thru|through|until|exp|stop|closed?|lapsed?|exit|left|last day|(drop|inactive|removal) (date|dt))\b/,
  },
  {
    field: 'status',
    pattern: anyWord('active|inactive|enrolled|eligible|excluded|exclusion|dropped|removed|deleted?|void|voided'),
  },
  {
    field: 'month',
    pattern: anyWord('month|mth|yrmo|yearmo|yyyymm|ym|period|as of|asof|snapshot|(enroll|elig) ?flag \\d+'),
  },
];
/** A column for each month, such as "Jan", "Jan 26" or "2026-01". */
const ONE_MONTH =
  /^((jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?( \d{2,4})?|20\d\d ?(0\d|1[012])( 01)?|\d\d? 20\d\d)$/;
/** Table 1-5 of an assignment list has those who are no longer assigned, with a column for each reason. */
const CMS_TURNOVER = /^(plur|ab|hmo|nous|mdm|nofnd)r0\d$/;
const ACTIONS = new Set(
  'add,added,addition,new,change,changed,chg,update,updated,term,termed,terminate,termination,delete,deleted,del,drop,remove,removed,reinstate,cancel,no change'.split(
    ',',
  ),
);

function wordsOf(header: string): string {
  return header
    .slice(0, 200)
    .replace(/(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)/g, ' ')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, ' ')
    .trim();
}

/** Whether a header is known to be about something else than membership, whatever its values are. */
export function isAboutOtherThing(header: string): boolean {
  const words = wordsOf(header);
  return OTHER_SUBJECT.test(words) || OTHER_STATUS.test(words);
}

/** A column such as "Term Reason" only explains another. */
export function isReason(header: string): boolean {
  return REASON.test(wordsOf(header));
}

/** CMS's flags of Medicare eligibility in each past month. Who is on its list does not rest on them. */
export function isCmsMonthFlag(header: string, headers: string[]): boolean {
  return /^enrollflag\d+$/.test(plainHeader(header)) && isCmsList(headers);
}

/** The deciding field that a header may be. `headers` are all those of its sheet. */
export function doubtOfHeader(header: string, headers: string[]): SheetField | undefined {
  const known = usualField(header) ?? rarerField(header, headers);
  if (known) return DECIDING_FIELDS.includes(known) ? known : undefined;
  if (CMS_TURNOVER.test(plainHeader(header))) return 'status';
  if (isAboutOtherThing(header)) return undefined;
  const words = wordsOf(header);
  if (ONE_MONTH.test(words)) return 'month';
  return SIGNS.find(({ pattern }) => pattern.test(words))?.field;
}

/** The deciding field that a column with these few values may be. They are in lower case. */
export function doubtOfValues(values: string[]): SheetField | undefined {
  const areActions = values.every((value) => ACTIONS.has(value));
  if (areActions && values.some((value) => value !== 'new' && !meaningOfWord(value))) return 'action';
  if (values.some((value) => (meaningOfWord(value) ?? 'member') !== 'member')) return 'status';
  const letters = values.toSorted().join('');
  return letters === 'at' || letters === 'ai' ? 'status' : undefined;
}
