import type { Refusal } from '../refusal.ts';
import { findSeparators } from './separators.ts';
import { shown } from './values.ts';

export const ENROLMENT = '834';

const KINDS = new Map([
  ['270', 'questions about eligibility'],
  ['271', 'answers about eligibility'],
  ['274', 'a directory of providers'],
  ['275', 'attachments to claims'],
  ['276', 'questions about the status of claims'],
  ['277', 'the status of claims'],
  ['278', 'prior authorisations'],
  ['810', 'invoices'],
  ['820', 'premium payments'],
  ['835', 'payments of claims'],
  ['837', 'claims'],
  ['850', 'purchase orders'],
]);
const ACKNOWLEDGEMENTS = ['824', '997', '999', 'TA1'];

/** Such as "an X12 837 (claims)". */
export function nameOfKind(kind: string): string {
  const meaning = ACKNOWLEDGEMENTS.includes(kind) ? 'an acknowledgement' : KINDS.get(kind);
  if (meaning) return `an X12 ${kind} (${meaning})`;
  return /^\d{3}$/.test(kind) ? `an X12 ${kind}` : `an X12 set of the kind ${shown(kind)}`;
}

/** Undefined unless the start of a file shows that it is no 834. */
export function refusalOfOtherKind(text: string): Refusal | undefined {
  const kind = firstKind(text);
  if (kind === undefined || kind === ENROLMENT) return undefined;
  return {
    reason: `is ${nameOfKind(kind)}. Of X12, Rosterline reads only the 834, which says who is enrolled`,
    holdsData: !ACKNOWLEDGEMENTS.includes(kind),
  };
}

/** Enough for an ISA, a GS and what follows them. */
const HEAD_LENGTH = 4096;

function firstKind(text: string): string | undefined {
  const separators = findSeparators(text);
  if (!separators) return undefined;
  const { element, terminator } = separators;
  const head = text.slice(0, HEAD_LENGTH);
  const segments = terminator === '\n' ? head.split(/[\r\n]/) : head.replace(/[\r\n]/g, '').split(terminator);
  const whole = segments.slice(0, -1).map((segment) => segment.trim().split(element));
  const set = whole.find(([name]) => name === 'ST');
  if (set) return set[1];
  return whole.some(([name]) => name === 'TA1') ? 'TA1' : undefined;
}
