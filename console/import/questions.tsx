import type { VNode } from 'preact';
import type { SheetPreview } from '../api/shapes.ts';
import { Notice } from '../parts/states.tsx';
import { type Chosen, chosenColumns, LABELS } from './sheet.ts';

interface QuestionsProps {
  sheetPreview: SheetPreview;
  picked: Chosen;
  onPick(changes: Chosen): void;
}

/** What a job would fail on and ask, until it is answered here. */
export function Questions({ sheetPreview, picked, onPick }: QuestionsProps): VNode {
  const { headers, doubts = [], personCode } = sheetPreview;
  const chosen = chosenColumns(sheetPreview, picked);
  const { member } = chosen;
  const code = personCode === undefined || picked.member !== undefined ? undefined : headers[personCode];
  const open = doubts.filter(
    ({ field, column }) => picked[field] === undefined && !Object.values(picked).includes(headers[column] || undefined),
  );
  return (
    <>
      {member && code && (
        <Notice tone="warn" title={`“${member}” may be the id of a whole family`}>
          <div class="toolbar">
            <button type="button" onClick={() => onPick({ member: `${member}+${code}` })}>
              Join it with “{code}”
            </button>
            <button type="button" onClick={() => onPick({ member })}>
              It is one person's
            </button>
          </div>
        </Notice>
      )}
      {open.map(({ field, column }) => (
        <Notice
          key={column}
          tone="warn"
          title={`“${headers[column] || `Column ${column + 1}`}” may decide who is a member`}
        >
          <p>If it is the {LABELS[field].toLowerCase()}, choose that above its column.</p>
          <button type="button" onClick={() => onPick({ [field]: chosen[field] ?? '' })}>
            Leave it out
          </button>
        </Notice>
      ))}
    </>
  );
}
