/** The words of totals, trailers and footers. They raise the question of what a row is, and never settle it alone. */

const PEOPLE = '(members?|patients?|beneficiaries|enrollees|lives|people|membership|enrollment|census)';
const RECORDS = '(records?|rows?|lines?)';
const NOUN = `((unique|distinct|attributed|assigned|detail|data) )?(${PEOPLE}|${RECORDS})`;
const TOTAL = '((grand|report|file) )?totals?';
const COUNT = `(${TOTAL} )?((number|no|count) of )?${NOUN}( (count|total|listed|selected|affected|returned|in file))?`;

/** These are tested on `wordsOf` a row. */
const FILE_TOTAL = new RegExp(`^(${TOTAL}|(${TOTAL} )?count|${COUNT}|end of (file|report) ${COUNT})$`);
const SUBTOTAL = /^sub ?totals?\b|^totals? (for|of|by)\b|. (sub ?)?totals?$/;
const TOTAL_OF_SOME = new RegExp(`^totals? .*\\b${PEOPLE}( count)?$`);
const TOTAL_OF_ROSTER = /^totals? (for\b|(active|enrolled|eligible)$)|\b(roster|list|panel)\b/;
const OTHER_COUNT = /\b(sub ?totals?|member months?|with|without|per|average)\b/;
const AS_OF = /\bas of\b[^:]*/i;
const COUNTS_PEOPLE = new RegExp(`\\b${PEOPLE}\\b`);
const NAMES_A_COUNT = new RegExp(`\\b(count|${PEOPLE}|${RECORDS})\\b`);

const MANY = '(members|patients|beneficiaries|enrollees|lives|membership|(member|patient) count)';
const COUNT_IN_TEXT = new RegExp(
  `\\b${MANY} ?[:=] ?(?<after>\\d[\\d,]*)$|(^|[-:;,] )(?<before>\\d[\\d,]*) (active )?${MANY}\\W*$`,
  'i',
);

const TRAILER = /^(trl|trlr|tlr|trailer|eof|footer)(?![a-z])/i;
const SHORT_TRAILER = /^(t|z|9+)$/i;
const HEADER_RECORD = /^(h|hdr|header|0+)$/i;
const DETAIL_RECORD = /^(d|dtl|det|detail|0?[12])$/i;
const PAGE = /\bpage \d+( of \d+)?\b|^\(?continued\)?$/i;
const FOOTER =
  /\b(confidential|proprietary|copyright|disclaimer|printed|generated|prepared|exported|(run|report) date|end of (file|report|list|roster))\b|^(notes?|source) ?:|^[*©]/i;

const PAGE_FOOTER =
  /\b(confidential|proprietary|copyright)\b|^\W*(©|(report |date )?(disclaimer|printed|generated|prepared|exported|(run|report) date)\b)/i;

const LABEL = new RegExp(
  [
    `total|\\b(count|${PEOPLE}|${RECORDS})\\b`,
    TRAILER.source,
    SHORT_TRAILER.source,
    HEADER_RECORD.source,
    PAGE.source,
    FOOTER.source,
  ].join('|'),
  'i',
);

/** Whether a row that starts with this value needs a closer look. It is asked of every row. */
export function mayBeLabel(firstValue: string): boolean {
  return LABEL.test(firstValue);
}

/** In lower case, without numbers and marks. */
export function wordsOf(text: string): string {
  return text
    .toLowerCase()
    .replace(/\(s\)/g, 's')
    .replace(/[^\p{L}]+/gu, ' ')
    .trim();
}

/** "Total", "Record count: 3" or "3 members", but not "Total Care". */
export function isFileTotal(text: string): boolean {
  return FILE_TOTAL.test(wordsOf(text.replace(AS_OF, '')));
}

/** "Subtotal", "Dr Ash Total" or "Total providers: 2". */
export function isSubtotal(text: string): boolean {
  const words = wordsOf(text);
  return SUBTOTAL.test(words) || TOTAL_OF_SOME.test(words) || /^totals?\b.*[:=]/i.test(text);
}

/** "Total active members" or "Roster total", but not "Total providers" or "Total member months". */
export function mayCountRoster(label: string): boolean {
  const words = wordsOf(label);
  return !OTHER_COUNT.test(words) && (NAMES_A_COUNT.test(words) || TOTAL_OF_ROSTER.test(words));
}

/** The 9 of "Active members: 9" or "Printed 11/01/2026 - 9 members". */
export function countInText(text: string): string | undefined {
  const groups = COUNT_IN_TEXT.exec(text)?.groups;
  return groups?.after ?? groups?.before;
}

export function countsPeople(text: string): boolean {
  return COUNTS_PEOPLE.test(wordsOf(text));
}

/** A bare "Total" may be a sum. */
export function namesACount(text: string): boolean {
  return NAMES_A_COUNT.test(wordsOf(text));
}

export function isTrailerMark(value: string): boolean {
  return TRAILER.test(value);
}

/** It may as well be somebody's initial, or a code of a plan. */
export function isShortTrailerMark(value: string): boolean {
  return SHORT_TRAILER.test(value);
}

export function isHeaderMark(value: string): boolean {
  return HEADER_RECORD.test(value);
}

export function isDetailMark(value: string): boolean {
  return DETAIL_RECORD.test(value);
}

export function isPageMark(text: string): boolean {
  return PAGE.test(text);
}

/** What stays the same in a title from one page to the next. */
export function withoutPageMark(text: string): string {
  return text
    .replace(PAGE, '')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, '');
}

/** Whether it is what each page has at its foot. A note may be about the rows below it. */
export function isPageFooter(text: string): boolean {
  return PAGE_FOOTER.test(text);
}

export function hasFooterWords(text: string): boolean {
  return FOOTER.test(text);
}
