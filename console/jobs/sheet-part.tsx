import type { VNode } from 'preact';
import type { SheetReport } from '../api/shapes.ts';
import { number, plural } from '../parts/format.ts';

/** So many rows that were passed over are shown without a click. */
const ROWS_SHOWN = 8;

function sourceOf({ rows, columns, unused, repeated, unreadSheets, x12 }: SheetReport): string {
  if (x12) {
    const kind = x12.contents === 'full' ? 'a full 834' : 'an 834 of changes';
    return `From ${plural(rows, 'member')} of ${kind}, with ids from ${columns.member}.`;
  }
  const sentences = [`From ${plural(rows, 'row')} of the columns ${Object.values(columns).join(', ')}.`];
  if (unused.length > 0) sentences.push(`Not used: ${unused.join(', ')}.`);
  if (repeated) sentences.push(`${plural(repeated, 'repeated row')}, counted once.`);
  if (unreadSheets) sentences.push(`Sheets not read: ${unreadSheets.map(({ name }) => name).join(', ')}.`);
  return sentences.join(' ');
}

/** How one of a job's spreadsheets or 834s was read. */
export function SheetPart({ part, isNamed }: { part: SheetReport; isNamed: boolean }): VNode {
  const { file, passedOver = [], passedOverCount = 0, x12 } = part;
  const unit = x12 ? 'segment' : 'row';
  const unlisted = passedOverCount - passedOver.length;
  return (
    <>
      <p class="quiet">
        {isNamed && `${file}: `}
        {sourceOf(part)}
      </p>
      {passedOverCount > 0 && (
        <details class="quiet" open={passedOverCount <= ROWS_SHOWN}>
          <summary>{plural(passedOverCount, unit)} passed over</summary>
          <ul>
            {passedOver.map(({ row, reason, text }) => (
              <li key={row}>
                {unit} {number(row)} ({reason}): {text}
              </li>
            ))}
            {unlisted > 0 && <li>And {number(unlisted)} more.</li>}
          </ul>
        </details>
      )}
    </>
  );
}
