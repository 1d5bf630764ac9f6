import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';

/** What payers call their columns. The patterns are for headers as `plainHeader` leaves them. */

const PERSON = '(member|mbr|mem|patient|pat|pt|beneficiary|bene|enrollee)';
const DOCTOR =
  '(attributed|assigned|current)?(pcp|provider|prov|physician|practitioner|primarycare(provider|physician))';
const NUMBER = '(id|identifier|number|num|no|nbr|idnumber)';
const SPAN = '(coverage|cov|attribution|enrollment|eligibility|elig|pcp|member)?';
const WIDER_SPAN = `(${PERSON}|coverage|cov|cvg|attribution|attr|assignment|alignment|enrollment|enroll|enrl|eligibility|elig|membership|plan|policy|benefit)?`;
const TAX_ID = '(tin|taxid|taxidentification)(number|num|no|nbr|id)?';
const FORMER = '(previous|prev|prior|former|old)';
const FLAG = '(flag|flg|ind|indicator|yn)';

const MEANS_MEMBER = `(is|currently)?${WIDER_SPAN}(active|enrolled|eligible|attributed|covered)(member)?${FLAG}?|(enrollment|enroll|eligibility|elig|attribution)${FLAG}`;
const MEANS_ENDED = `(is)?${WIDER_SPAN}((inactive|termed|terminated|disenrolled|deceased)${FLAG}?|(term|termination|disenrollment|death)${FLAG})`;

const USUAL_HEADERS: Record<SheetField, string> = {
  member: `(${PERSON}|subscriber|medicare|medicaid)${NUMBER}|${PERSON}?mbi${NUMBER}?|medicarebeneficiary${NUMBER}|hicn|mrn|id`,
  formerId: `${PERSON}?${FORMER}((${PERSON}|medicare|medicaid)?${NUMBER}|${PERSON}?mbi${NUMBER}?)|(${PERSON}${NUMBER}|mbi)${FORMER}`,
  family: `${PERSON}?(lastname|lastnm|last|lname|surname|familyname|family)`,
  given: `${PERSON}?(firstname|firstnm|first|1stname|fname|givenname|given|forename)`,
  name: `${PERSON}?(full)?name`,
  birthDate: `${PERSON}?(dob|dateofbirth|birthdate|birthdt|brthdt|birthday|born)`,
  deathDate: `${PERSON}?(dod|dateofdeath|(death|dth|deceased)(date|dt)|datedeceased|diedon)`,
  gender: `${PERSON}?(gender|sex)(code|cd)?`,
  provider: `(${DOCTOR}|attributed)?npi${NUMBER}?|${DOCTOR}${NUMBER}`,
  providerName: `${DOCTOR}((full)?name)?`,
  practice: `(attributed|assigned)?(practice|group|billing|participant|pcp|provider)?${TAX_ID}|(attributed|assigned|pcp)?practice(${NUMBER}|code)`,
  practiceName: '(attributed|assigned|pcp)?practice(name)?|tinname',
  coverage: `(coverage|policy|plan|product)(${NUMBER}|name|code)?`,
  start: `${SPAN}(effective|eff|start|begin|effectivefrom)(date|dt)?|from(date|dt)`,
  end: `${SPAN}(term|termination|end|thru|through|effectiveto|expiration|disenrollment)(date|dt)?|to(date|dt)`,
  status: `(current)?${PERSON}?${WIDER_SPAN}(status|sts)(code|cd|desc|description)?`,
  action:
    '(record|transaction|change|maintenance)?action(code|cd|type)?|(transaction|change|maintenance)(type|code|typecode)',
  month:
    '(report|reporting|roster|eligibility|elig|membership)?(month|yearmonth|monthyear|yrmo|yyyymm)|(report|roster)?asof(date|dt|month)?|roster(date|dt)',
};

/** These are taken only where no column has a usual header. Format 2 knew none of them. */
const RARER_HEADERS: Partial<Record<SheetField, string>> = {
  member: `(medicaid)?recipient${NUMBER}`,
  provider: 'npiused',
  start: `${WIDER_SPAN}((effective|eff)?(start|begin|from)|effective|eff)(date|dt)|(enrollment|enroll)(date|dt)|(date)?enrolledon|dateenrolled|validfrom`,
  end: `${WIDER_SPAN}((effective|eff)?(end|term|thru|through|to)|termination|termed|terminated|disenroll|disenrolled|disenrollment|expiration|expiry|exp|stop|cancel|cancellation)(date|dt|on)|date(termed|terminated|disenrolled|oftermination|ofdisenrollment)|valid(to|thru|through|until)|lastdayofcoverage`,
  status: `${MEANS_MEMBER}|${MEANS_ENDED}`,
};

const LONGEST_HEADER = 100;
const HINT_IN_BRACKETS = /\([^()]*\)$/;

const whole = (pattern: string): RegExp => new RegExp(`^(${pattern})$`);
const USUAL = SHEET_FIELDS.map((field) => ({ field, pattern: whole(USUAL_HEADERS[field]) }));
const RARER = SHEET_FIELDS.flatMap((field) => {
  const pattern = RARER_HEADERS[field];
  return pattern ? { field, pattern: whole(pattern) } : [];
});
const YES_IS_MEMBER = whole(MEANS_MEMBER);
const YES_IS_ENDED = whole(`${MEANS_ENDED}|(excluded|exclusion)${FLAG}?`);
const ENDS_IN_TAX_ID = new RegExp(`${TAX_ID}$`);
const FAMILY_ID = whole(`(subscriber|sub|family|contract|case|household|policy|employee)${NUMBER}`);
const PERSON_CODE = whole(
  `(person|pers|dependent|dep)(code|cd|number|num|no|nbr|id|(seq|sequence|suffix)${NUMBER}?)|(${PERSON}|subscriber|id)?(suffix|sfx)(code|${NUMBER})?|${PERSON}(seq|sequence)${NUMBER}?`,
);

/** Without case, spaces or punctuation. */
export function normalisedHeader(header: string): string {
  return header
    .toLowerCase()
    .replaceAll('#', 'number')
    .replace(/[^\p{L}\p{N}]/gu, '');
}

/** Normalised, and without a hint such as "(MM/DD/YYYY)". */
export function plainHeader(header: string): string {
  return normalisedHeader(header.slice(0, LONGEST_HEADER).replace(HINT_IN_BRACKETS, ''));
}

/** The field that has this among its usual headers. */
export function usualField(header: string): SheetField | undefined {
  const name = plainHeader(header);
  return USUAL.find(({ pattern }) => pattern.test(name))?.field;
}

/** The field that has this among its rarer headers. `headers` are all those of its sheet. */
export function rarerField(header: string, headers: string[]): SheetField | undefined {
  if (usualField(header)) return undefined;
  const name = plainHeader(header);
  if (name === 'masterid') return hasCmsTaxIds(headers) ? 'practice' : undefined;
  // Elsewhere, people are as often excluded from a measure as from the roster.
  if (name === 'excluded') return isCmsList(headers) ? 'status' : undefined;
  return RARER.find(({ pattern }) => pattern.test(name))?.field;
}

/** Whether these are the headers of one of CMS's lists of beneficiaries. */
export function isCmsList(headers: string[]): boolean {
  return headers.some((header) => plainHeader(header) === 'benembiid');
}

/** In an assignment list MASTER_ID is a TIN, except in table 1-3, which has REV_LINE_CNT and is about facilities. */
function hasCmsTaxIds(headers: string[]): boolean {
  return isCmsList(headers) && !headers.some((header) => plainHeader(header) === 'revlinecnt');
}

/** `headers` are all those of its sheet. */
export function isTaxIdHeader(header: string, headers: string[]): boolean {
  const name = plainHeader(header);
  return name === 'masterid' ? hasCmsTaxIds(headers) : ENDS_IN_TAX_ID.test(name);
}

/** Only CMS's own header makes it certain that 1 is male and 2 is female. */
export function isCmsSexHeader(header: string): boolean {
  return plainHeader(header) === 'benesexcd';
}

/** What yes means under a header that asks a question, such as "Active?" or "Termed Flag". */
export function meaningOfYes(header: string): 'member' | 'ended' | undefined {
  const name = plainHeader(header);
  if (YES_IS_ENDED.test(name)) return 'ended';
  return YES_IS_MEMBER.test(name) ? 'member' : undefined;
}

/** A header such as "Deceased", whose cells are yes or no. */
export function isDeathFlagHeader(header: string): boolean {
  return meaningOfYes(header) === 'ended' && /deceased|death/.test(plainHeader(header));
}

/** A number from Medicare or Medicaid, which only some of a plan's members may have. */
export function isProgrammeIdHeader(header: string): boolean {
  return /medicare|medicaid|mbi|hicn|recipient/.test(plainHeader(header));
}

/** An id that a whole family may share. */
export function isFamilyIdHeader(header: string): boolean {
  return FAMILY_ID.test(plainHeader(header));
}

/** What tells the people of one family apart. */
export function isPersonCodeHeader(header: string): boolean {
  return PERSON_CODE.test(plainHeader(header));
}
