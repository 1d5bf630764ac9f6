import type { VNode } from 'preact';
import { downloadCsv, readListing } from '../api/client.ts';
import type { TimelineLine } from '../api/shapes.ts';
import { moment } from '../parts/format.ts';
import { type Columns, PagedGrid } from '../parts/grid.tsx';
import { sorted, useLines } from '../parts/loading.ts';
import { hrefOf, idOf } from '../parts/route.ts';
import { ActionButton, Empty, Heading } from '../parts/states.tsx';
import { CHANGE, STANDING } from './cells.tsx';

const COLUMNS: Columns<TimelineLine> = {
  ...CHANGE,
  When: ({ asOf, at = '' }) => asOf ?? moment(at),
  Roster: ({ group = '', version }) => (
    <>
      <a href={hrefOf(`rosters/${idOf(group)}`, { until: version })}>{idOf(group)}</a>
      <small>{version ? `Version ${version}` : 'Backfill'}</small>
    </>
  ),
  ...STANDING,
};

export function Timeline({ id }: { id: string }): VNode {
  const path = `Patient/${id}/$timeline?_count=1000`;
  const allChanges = useLines<TimelineLine>(path, Number.POSITIVE_INFINITY, readListing);
  // Days and the times of imports cannot be sorted together. The API has each roster's changes in order.
  const isDated = allChanges.value?.lines.some(({ asOf }) => asOf);
  const changes = isDated ? allChanges : sorted(allChanges, ({ at = '' }) => at);
  const { name, birthDate, memberId } = changes.value?.lines.at(-1) ?? {};
  const facts = [birthDate && `Born ${birthDate}`, memberId && `Member id ${memberId}`, `Patient/${id}`];
  return (
    <>
      <Heading
        above={<a href={hrefOf('rosters')}>Rosters</a>}
        title={name ?? id}
        note={facts.filter(Boolean).join(' · ')}
      >
        <ActionButton does={() => downloadCsv(path, `${id}-timeline.csv`)}>Download CSV</ActionButton>
      </Heading>
      <section class="card">
        <PagedGrid
          label="Timeline"
          of={changes}
          columns={COLUMNS}
          empty={<Empty title="They have been on no roster" />}
        />
      </section>
    </>
  );
}
