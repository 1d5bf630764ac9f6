/** The codes of https://hl7.org/fhir/R4/valueset-issue-type.html that Rosterline uses for content. */
export type IssueCode =
  | 'structure'
  | 'required'
  | 'value'
  | 'invariant'
  | 'code-invalid'
  | 'duplicate'
  | 'forbidden'
  | 'not-supported'
  | 'too-long'
  | 'incomplete'
  | 'informational';

/** Rules that `--allow` can turn into warnings. So are `invalid-date` and its like, and the keys of invariants. */
const ALLOWABLE = {
  'id-length': 'value',
  'unknown-type': 'value',
  'unknown-element': 'structure',
  'required-element': 'required',
  cardinality: 'structure',
  'empty-value': 'structure',
  'not-an-object': 'structure',
  'choice-type': 'structure',
  'inner-resource': 'structure',
  'reference-type': 'value',
  binding: 'code-invalid',
  'meta-form': 'structure',
  'duplicate-key': 'structure',
  'profile-required': 'required',
  'profile-structure': 'structure',
  'profile-value': 'value',
  'profile-binding': 'code-invalid',
  'extension-context': 'structure',
  'extension-modifier': 'structure',
  'unknown-code': 'code-invalid',
  'attachment-size': 'value',
  'attachment-hash': 'value',
  'duplicate-id': 'duplicate',
  'id-extension': 'structure',
  'narrative-link': 'value',
  'reference-form': 'value',
  'uri-form': 'value',
  'bundle-full-url': 'value',
  'bundle-link': 'value',
  'bundle-search': 'value',
  'bundle-outside': 'value',
  'sheet-count': 'incomplete',
  'x12-count': 'incomplete',
  'x12-control': 'incomplete',
  'sheet-end': 'value',
  'implicit-rules': 'not-supported',
  'file-type': 'value',
  'binary-ndjson': 'not-supported',
  'request-missing': 'required',
  'request-url': 'value',
  'request-condition': 'not-supported',
  'patient-replaced': 'duplicate',
} as const satisfies Record<string, IssueCode>;

/** Without these, a line could not be stored, found again, or trusted in a diff or a grant. */
const FIXED = {
  json: 'structure',
  'ambiguous-key': 'structure',
  'too-long': 'too-long',
  'too-deep': 'too-long',
  'no-type': 'required',
  'unusable-type': 'value',
  'unusable-id': 'value',
  'group-id': 'required',
  'group-version': 'structure',
  'group-subsetted': 'incomplete',
  'group-modifier': 'not-supported',
  roster: 'structure',
  'roster-day': 'required',
  'max-drop': 'incomplete',
  forbidden: 'forbidden',
  deletion: 'structure',
  'bundle-entry': 'structure',
  'request-unsupported': 'not-supported',
} as const satisfies Record<string, IssueCode>;

const WARNINGS = {
  'derived-id': 'required',
  'not-checked': 'not-supported',
  superseded: 'duplicate',
  'older-version-won': 'duplicate',
  'bundle-not-unpacked': 'not-supported',
  'bundle-reference': 'value',
  subsetted: 'incomplete',
  'search-outcome': 'incomplete',
  'binary-unwrapped': 'informational',
  'block-header': 'informational',
  'export-error': 'incomplete',
  'export-count': 'incomplete',
  'missing-file': 'incomplete',
  'unread-file': 'incomplete',
  'empty-file': 'incomplete',
  'unresolved-member': 'incomplete',
  'member-conflict': 'value',
  'roster-quantity': 'incomplete',
  'split-roster': 'duplicate',
  'roster-drop': 'incomplete',
  'roster-order': 'duplicate',
  'change-member': 'value',
  'change-repeat': 'duplicate',
  'change-order': 'incomplete',
  'sheet-cell': 'value',
  'sheet-zeros': 'value',
  'sheet-id-system': 'incomplete',
  'former-id': 'value',
  'possible-new-id': 'duplicate',
  'sheet-unread': 'incomplete',
  'sheet-cut': 'incomplete',
  'sheet-day': 'value',
  'sheet-date': 'value',
  'sheet-cancelled': 'value',
  'sheet-column': 'incomplete',
  'x12-test': 'informational',
  'x12-value': 'value',
  'x12-dependants': 'incomplete',
} as const satisfies Record<string, IssueCode>;

/** `--allow all` is for loading untidy data, and must not also turn one person into another, or lose members. */
const ALLOWED_ONLY_BY_NAME: readonly string[] = ['sheet-count', 'x12-count', 'x12-control', 'patient-replaced'];

const CODES = { ...ALLOWABLE, ...FIXED, ...WARNINGS };

export type NamedRule = keyof typeof CODES;
export const NAMED_RULES: string[] = Object.keys(CODES);

/** A rule's name is stable, and safe to paste into a shell. */
export interface Rule {
  rule: string;
  code: IssueCode;
}

export function namedRule(rule: NamedRule): Rule {
  return { rule, code: CODES[rule] };
}

/** A package may give an invariant any key, and none may pass for one of ours. */
export function invariantRule(key: string): Rule {
  const name = key.replace(/[^\w.-]|^-/g, '_');
  const isReserved = Object.hasOwn(CODES, name) || name === 'all';
  return { rule: isReserved ? `invariant-${name}` : name, code: 'invariant' };
}

export function isAllowable(rule: string): boolean {
  return !Object.hasOwn(FIXED, rule);
}

export function isAllowed(rule: string, allow: readonly string[] = []): boolean {
  if (!isAllowable(rule)) return false;
  if (allow.includes(rule)) return true;
  return allow.includes('all') && !ALLOWED_ONLY_BY_NAME.includes(rule);
}
