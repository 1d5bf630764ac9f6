import type { ComponentChildren, VNode } from 'preact';
import type { ChangeLine, MemberLine, PeopleCounts, Person, Standing, VersionLine } from '../api/shapes.ts';
import { number } from '../parts/format.ts';
import type { Columns } from '../parts/grid.tsx';
import { hrefOf, idOf } from '../parts/route.ts';
import { Badge } from '../parts/states.tsx';

export const KINDS: (keyof PeopleCounts)[] = ['joined', 'left', 'moved', 'ended'];

/** A version that has no count of people gives that of its entries. */
export const sizeOf = ({ size, entries }: VersionLine): number => size ?? entries;

/** What a version changed, in a few words. */
export function ChangeSummary({ counts }: { counts: VersionLine['lastChange'] }): VNode {
  const { people, added = 0, removed = 0, changed = 0 } = counts ?? {};
  const nonZero = Object.entries(people ?? { added, removed, changed }).filter(([, count]) => count > 0);
  if (nonZero.length === 0) return <span class="quiet">Nobody joined or left</span>;
  return (
    <span class="summary">
      {nonZero.map(([kind, count]) => (
        <span key={kind} class={kind}>
          {number(count)} {kind}
        </span>
      ))}
    </span>
  );
}

const NONE = <span class="quiet">–</span>;
export const providerOf = ({ providerName, provider }: Standing): string | undefined => providerName ?? provider;

function providerAtPractice(standing: Standing): string {
  return [providerOf(standing), standing.practiceName ?? standing.practice].filter(Boolean).join(', ');
}

function periodOf({ start, end }: Standing): string {
  if (start && end) return `${start} to ${end}`;
  if (start) return `from ${start}`;
  if (end) return `until ${end}`;
  return '';
}

/** A value after a change, and below it the value before, if that differs. */
function isAndWas({ before, after }: ChangeLine, text: (standing: Standing) => string | undefined): ComponentChildren {
  const is = text(after ?? before ?? {});
  const was = before && text(before);
  return (
    <>
      {is || NONE}
      {before && was !== is && <small>was {was || 'none'}</small>}
    </>
  );
}

const PERSON: Columns<Person> = {
  Name: ({ patient, knownAs, name = knownAs }) =>
    patient ? <a href={hrefOf(`patients/${idOf(patient)}`)}>{name}</a> : name,
  Born: ({ birthDate }) => birthDate ?? NONE,
  'Member id': ({ memberId }) => memberId ?? NONE,
};

export const CHANGE: Columns<ChangeLine> = { Change: ({ change }) => <Badge kind={change} /> };

export const STANDING: Columns<ChangeLine> = {
  Provider: (line) => {
    const isMoveOfPractice = line.change === 'moved' && line.before?.provider === line.after?.provider;
    if (isMoveOfPractice) return isAndWas(line, providerAtPractice);
    // Two providers may have one name. A move between them is shown by their ids.
    const hasSameName = line.before?.providerName === line.after?.providerName;
    if (line.change === 'moved' && hasSameName) return isAndWas(line, ({ provider }) => provider);
    return isAndWas(line, providerOf);
  },
  Period: (line) => isAndWas(line, periodOf),
};

export const CHANGE_COLUMNS: Columns<ChangeLine> = { ...CHANGE, ...PERSON, ...STANDING };

export const MEMBER_COLUMNS: Columns<MemberLine> = {
  ...PERSON,
  Provider: (line) => providerOf(line) ?? NONE,
  Period: (line) => periodOf(line) || NONE,
};
