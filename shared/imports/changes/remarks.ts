import { quote } from '../../json/value.ts';
import type { Warnings } from '../attributions/people/warnings.ts';
import type { ChangeRow } from './change-file.ts';
import type { Remark } from './entry-change.ts';

const MAY_BE_MISSING = 'An earlier file may be missing, or the id may be written differently.';

/** Each `detail` follows the member's id. */
const WORDING: Record<Remark, { problem: string; detail: string }> = {
  'added-unknown': {
    problem: 'A change is for someone who is not on the roster',
    detail: `is added. ${MAY_BE_MISSING}`,
  },
  'ended-unknown': {
    problem: 'A termination is for someone who is not on the roster',
    detail: `has no entry for it to end, so nothing changes. ${MAY_BE_MISSING}`,
  },
  'added-coverage': {
    problem: 'A change is for a coverage that its member does not have',
    detail: 'gets it beside their others. If it replaces one, that one needs a termination.',
  },
  'no-such-span': {
    problem: 'A termination or a cancellation is for days that its member does not have',
    detail: 'stays as they were. An earlier file may be missing.',
  },
  'no-end': {
    problem: 'A termination has a start of its own, and no end',
    detail:
      'is taken off at once. If a spreadsheet has their last day there, revert this file, and name its column with --column end=HEADER --column start=',
  },
  'later-start': {
    problem: 'A change makes a start later',
    detail:
      'now starts on that day, and is no member on the days before it. If the column only says when the change applies, revert this file, and give --column start=',
  },
  'next-span-stays': {
    problem: 'A termination or a cancellation is for a span that another follows',
    detail: 'stays a member by the next span. If they have left, that one needs a termination too.',
  },
  'next-span-cancelled': {
    problem: 'An end also cancels the span that follows the one it names',
    detail: 'loses both, since there was no gap between them. If the later one still holds, it needs an add.',
  },
  'no-coverage': {
    problem: 'A termination names a coverage, and its member has none',
    detail: 'has entries with no coverage, which stand for their medical cover, and it applies to those.',
  },
};

export function addRemark(warnings: Warnings, remark: Remark, file: string, { line, member }: ChangeRow): void {
  const { problem, detail } = WORDING[remark];
  warnings.add('change-member', { file, line }, problem, `${quote(member)} ${detail}`);
}
