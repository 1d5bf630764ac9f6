import type { VNode } from 'preact';
import { readListing } from '../api/client.ts';
import type { GroupReport, VersionLine } from '../api/shapes.ts';
import { number, plural } from '../parts/format.ts';
import { sizeOf } from '../rosters/cells.tsx';

/** If a roster would lose this share of its members, the user has to confirm that too. */
const LARGE_DROP = 0.1;
const ROSTERS_AT_ONCE = 4;
const MAX_DROPS_SHOWN = 10;

export interface Drop {
  id: string;
  lost: number;
  sizeBefore: number;
  /** Follows "would". */
  how: string;
}

export async function largeDrops(groups: GroupReport[], signal: AbortSignal): Promise<Drop[]> {
  const drops: Drop[] = [];
  // The workers share this iterator, so each roster goes to one of them.
  const waiting = groups.values();
  async function work(): Promise<void> {
    for (const group of waiting) {
      const drop = await dropOf(group, signal);
      if (drop && drop.lost >= drop.sizeBefore * LARGE_DROP) drops.push(drop);
    }
  }
  await Promise.all(Array.from({ length: ROSTERS_AT_ONCE }, work));
  return drops.sort((a, b) => b.lost - a.lost);
}

/** A file that ends everyone's period empties a roster as surely as one that leaves them out. */
async function dropOf(group: GroupReport, signal: AbortSignal): Promise<Drop | undefined> {
  if (group.backfill) return undefined;
  const { id, removed, people } = group;
  const { left, ended } = people ?? { left: removed, ended: 0 };
  const lost = left + ended;
  if (lost === 0) return undefined;
  const { lines } = await readListing<VersionLine>(`Group/${id}/$versions?_count=1`, signal);
  const [current] = lines;
  return { id, lost, sizeBefore: current ? sizeOf(current) : 0, how: howLost(left, ended) };
}

function howLost(left: number, ended: number): string {
  if (ended === 0) return 'leave';
  if (left === 0) return 'get an earlier end';
  return 'leave or get an earlier end';
}

interface DropWarningProps {
  drops: Drop[];
  isExpected: boolean;
  onExpected(isExpected: boolean): void;
}

export function DropWarning({ drops, isExpected, onExpected }: DropWarningProps): VNode {
  const notShown = drops.length - MAX_DROPS_SHOWN;
  return (
    <div class="notice bad drop-warning" role="alert">
      {drops.slice(0, MAX_DROPS_SHOWN).map(({ id, lost, sizeBefore, how }) => (
        <p key={id}>
          <strong>
            {id} would lose {Math.round((lost / sizeBefore) * 100)}% of its members
          </strong>
          {number(lost)} of {number(sizeBefore)} would {how}.
        </p>
      ))}
      {notShown > 0 && <p>So would {plural(notShown, 'more roster')}.</p>}
      <p>A file that is cut off, or is for another roster, looks like this.</p>
      <label>
        <input
          type="checkbox"
          checked={isExpected}
          onChange={({ currentTarget }) => onExpected(currentTarget.checked)}
        />{' '}
        I expect this drop
      </label>
    </div>
  );
}
