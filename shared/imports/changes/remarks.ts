import { quote } from '../../json/value.ts';
import type { Warnings } from '../attributions/people/warnings.ts';
import type { Remark } from './apply.ts';
import type { ChangeRow } from './change-file.ts';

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
    problem: 'A cancellation is for days that its member does not have',
    detail: 'stays as they were. An earlier file may be missing.',
  },
  'no-end': {
    problem: 'A termination has a start of its own, and no end',
    detail:
      'is taken off at once. If that date is their last day, revert this file, and name its column with --column end=HEADER --column start=',
  },
  'later-start': {
    problem: 'A change of provider makes a start later',
    detail:
      'now starts on that day. If the column only says when the change applies, revert this file, and give --column start=',
  },
  'no-coverage': {
    problem: 'A termination names a coverage, and its member has none',
    detail: 'has only entries with no coverage, and it applies to those.',
  },
};

export function addRemark(warnings: Warnings, remark: Remark, file: string, { line, member }: ChangeRow): void {
  const { problem, detail } = WORDING[remark];
  warnings.add('change-member', { file, line }, problem, `${quote(member)} ${detail}`);
}
