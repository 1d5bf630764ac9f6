import type { SheetField } from '../../jobs/options.ts';
import { isCmsList, meaningOfYes, plainHeader, rarerField, usualField } from './headers.ts';

/** The signs that a column which is not read may decide who is a member. They are broad, since its cells must bear them out. */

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
    'claims?|auth|authorization|referral|payment|paid|billing|premium|license|credentialing|network|par|snp|dsnp|ltss|waiver|cob|tpl|other (insurance|coverage)|redetermination|recert|recertification|renewal',
    'outreach|call|contact|appointment|appt|visit|awv|gaps?|measure|screening|portal|my ?chart|hra|assessment|engagement|adherence|rx|discharge|admission|consent|address|email|phone',
    '(care|case|disease) (management|mgmt|plan)|case status|health home|cm|ccm|birth|age|next action|action (needed|required|items?|plan)|recommended',
  ].join('|'),
);
const OTHER_STATUS = /\b(provider|prov|physician|practice) status\b/;
const REASON = anyWord('reason|rsn');
/** These raise a doubt whatever else the header names. */
const DEATH = /death|deceas|\b(died|dod|dth|dead)\b/;
const TERM_DATE = /\b(term|termination|disenroll|disenrollment) ?(date|dt)\b/;
/** A header with no other words than these is about the membership itself. */
const MEMBERSHIP_WORD =
  /^(member|membership|mbr|mem|patient|pt|bene|beneficiary|subscriber|record|rec|row|roster|aco|plan|policy|benefit|medical|coverage|cov|enroll|enrollment|enrl|elig|eligibility|attribution|attr|assignment|alignment|current|currently|still|is|as|of|in|on|status|sts|stat|stus|code|cd|desc|description|type|flag|ind|indicator|y|n|yn|active|enrolled|eligible|\d+)$/;
const YES_IS_OFF = anyWord('inactive|excluded|exclusion|dropped|removed|deleted?|void|voided|termed|terminated');
/** Unlike "Active Medications". */
const ASKS_IF_ACTIVE = /\bactive($| (flag|ind|indicator|yn|y|in|with|on)\b)/;
const QUANTITY = anyWord(
  'months|days|\\d+ (month|mth)|count|cnt|total|visits|admits|cost|spend|amount|amt|pmpm|score|rate',
);
const SIGNS: { field: SheetField; pattern: RegExp }[] = [
  { field: 'status', pattern: /status(cd|code)?\b|\b(sts|stat|stus)\b/ },
  {
    field: 'action',
    pattern: anyWord(
      'action|(transaction|trans|txn|change|chg|maint|maintenance|update) (type|code|cd|ind|indicator|flag)|add (term|drop|delete|change)',
    ),
  },
  {
    field: 'end',
    pattern:
      /\b(terminat|disenr|expir|cancel)|(term|(?<!de)termination|end|thru|expiration|cancel)(date|dt)\b|\b(term|termed|trm|end|ends|ended|ending|thru|through|until|exp|stop|closed?|lapsed?|exit|left|last day|(drop|inactive|removal) (date|dt))\b/,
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

/** What the header of a column that is not read suggests. */
export interface HeaderDoubt {
  field: SheetField;
  /** It names nothing but the membership, so a status that is not known may end one. */
  isOfMembership: boolean;
  /** Undefined unless it asks whether somebody is on the roster. */
  yesMeans: 'member' | 'ended' | undefined;
  /** Numbers under it are counts or amounts. */
  isOfQuantity: boolean;
  /** It names one month, so any cell may say who was a member then. */
  isOneMonth: boolean;
}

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

/** A column such as "Term Reason" explains another, where that says anything. */
export function isReason(header: string): boolean {
  return REASON.test(wordsOf(header));
}

/** CMS's flags of Medicare eligibility in each past month. Who is on its list does not rest on them. */
export function isCmsMonthFlag(header: string, headers: string[]): boolean {
  return /^enrollflag\d+$/.test(plainHeader(header)) && isCmsList(headers);
}

/** Undefined if a header suggests no deciding field. `headers` are all those of its sheet. */
export function doubtOfHeader(header: string, headers: string[]): HeaderDoubt | undefined {
  const words = wordsOf(header);
  const known = usualField(header) ?? rarerField(header, headers);
  const isTurnover = CMS_TURNOVER.test(plainHeader(header));
  const field = known ?? (isTurnover ? 'status' : fieldOfWords(header, words));
  if (!field || !DECIDING_FIELDS.includes(field)) return undefined;

  const isOfMembership = known !== undefined || words.split(' ').every((word) => MEMBERSHIP_WORD.test(word));
  let yesMeans = meaningOfYes(header);
  if (isTurnover || YES_IS_OFF.test(words)) yesMeans ??= 'ended';
  // People are enrolled in and eligible for many things beside the roster.
  if (ASKS_IF_ACTIVE.test(words) || (isOfMembership && /\b(active|enrolled|eligible)\b/.test(words)))
    yesMeans ??= 'member';
  return {
    field,
    isOfMembership,
    yesMeans,
    isOfQuantity: QUANTITY.test(words),
    isOneMonth: ONE_MONTH.test(words) || /flag \d+$/.test(words),
  };
}

function fieldOfWords(header: string, words: string): SheetField | undefined {
  if (DEATH.test(words)) return 'deathDate';
  if (TERM_DATE.test(words)) return 'end';
  if (isAboutOtherThing(header)) return undefined;
  if (ONE_MONTH.test(words)) return 'month';
  return SIGNS.find(({ pattern }) => pattern.test(words))?.field;
}
