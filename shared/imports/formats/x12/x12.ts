import type { TextFormat } from '../format.ts';
import { type Refusal, refuse } from '../refusal.ts';
import { mayBeRoster } from '../roster-file.ts';
import { sampleText } from '../text-sample.ts';
import { refusalOfOtherKind } from './other-kinds.ts';
import { prepare834 } from './prepare.ts';
import { startsLikeX12 } from './separators.ts';

const NEEDS_ROSTER: Refusal = {
  reason: 'is an X12 834, which lists the members of a roster. Give --roster ID, or upload it to inbox/rosters/ID/',
  holdsData: true,
};

export const x12: TextFormat = {
  by: 'text',
  recognises: ({ text }) => startsLikeX12(text),
  async open(file, unpacking) {
    const { context, copies } = unpacking;
    const refusal = refusalOfOtherKind(sampleText(file.sample).text);
    if (refusal) return refuse(file, refusal, unpacking);
    if (!mayBeRoster(file.source, context)) return refuse(file, NEEDS_ROSTER, unpacking);
    const { name, input, day } = file.source.label;
    const { notices, ...prepared } = await prepare834(context, copies, { name, input, day }, file.chunks);
    unpacking.notices.push(...notices);
    unpacking.sheets.push(prepared);
  },
};
