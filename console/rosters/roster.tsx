import type { VNode } from 'preact';
import { askJson, readListing } from '../api/client.ts';
import type { VersionLine } from '../api/shapes.ts';
import { capital, moment, number, plural } from '../parts/format.ts';
import { type Columns, PagedGrid } from '../parts/grid.tsx';
import { useLines, useLoaded } from '../parts/loading.ts';
import { go, hrefOf, hrefWith, type Route } from '../parts/route.ts';
import { Await, Heading } from '../parts/states.tsx';
import { ChangeSummary, sizeOf } from './cells.tsx';
import { Chart } from './chart.tsx';
import { Changes, Members, type Shown } from './people.tsx';

const TABS = ['changes', 'members', 'versions'];
const CHARTED_VERSIONS = 120;
const VERSIONS_AT_ONCE = 50;

/** The link to what a version changed. */
const changesHref = (version: number): string => hrefWith({ tab: undefined, since: version - 1, until: version });

const VERSION_COLUMNS: Columns<VersionLine> = {
  Version: ({ version, asOf }) => (
    <>
      <a href={changesHref(Number(version))}>Version {version}</a>
      {asOf && <small>as of {asOf}</small>}
    </>
  ),
  Imported: ({ lastUpdated }) => moment(lastUpdated),
  Members: (line) => (line.deleted ? 'Deleted' : number(sizeOf(line))),
  Change: ({ lastChange }) => <ChangeSummary counts={lastChange} />,
};

function Versions({ id }: { id: string }): VNode {
  const path = `Group/${id}/$versions?_count=${VERSIONS_AT_ONCE}`;
  const versions = useLines<VersionLine>(path, VERSIONS_AT_ONCE, readListing);
  return <PagedGrid label="Versions" of={versions} columns={VERSION_COLUMNS} empty={<p>There are none.</p>} />;
}

function TabContent({ tab, shown }: { tab: string; shown: Shown }): VNode {
  if (tab === 'versions') return <Versions id={shown.id} />;
  if (tab === 'members') return <Members {...shown} />;
  return <Changes {...shown} />;
}

function History({ id, query, versions }: Pick<Route, 'query'> & { id: string; versions: VersionLine[] }): VNode {
  const { tab = 'changes' } = query;
  const until = Number(query.until ?? versions.at(-1)?.version);
  const since = Number(query.since ?? until - 1);
  const shown = { id, query, versions, since, until };
  return (
    <>
      <section class="card padded">
        <Chart
          versions={versions}
          since={tab === 'changes' ? since : until - 1}
          until={until}
          onPick={(version) => go(changesHref(version))}
        />
      </section>
      <nav class="tabs" aria-label="This roster">
        {TABS.map((one) => (
          <a key={one} href={hrefWith({ tab: one })} aria-current={one === tab ? 'page' : undefined}>
            {capital(one)}
          </a>
        ))}
      </nav>
      <section class="card">
        <TabContent tab={tab} shown={shown} />
      </section>
    </>
  );
}

function sizeText(version: VersionLine): string {
  return version.deleted ? 'Deleted' : plural(sizeOf(version), 'member');
}

export function RosterView({ id, query }: Pick<Route, 'query'> & { id: string }): VNode {
  const versions = useLoaded(id, async (signal) => {
    const { lines } = await readListing<VersionLine>(`Group/${id}/$versions?_count=${CHARTED_VERSIONS}`, signal);
    return lines.reverse();
  });
  // A roster that has been deleted has no name, and still has its history.
  const group = useLoaded(id, (signal) => askJson<{ name?: string }>(`Group/${id}?_summary=true`, { signal }));
  const last = versions.value?.at(-1);
  return (
    <>
      <Heading
        above={<a href={hrefOf('rosters')}>Rosters</a>}
        title={group.value?.name ?? id}
        note={last && `${sizeText(last)} in version ${last.version} of Group/${id}, since ${moment(last.lastUpdated)}`}
      >
        {last && (
          <a class="button" href={hrefOf('import', { roster: id })}>
            Import the next version
          </a>
        )}
      </Heading>
      <Await loaded={versions}>{(loaded) => <History id={id} query={query} versions={loaded} />}</Await>
    </>
  );
}
