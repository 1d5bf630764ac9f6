import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { readListing } from '../api/client.ts';
import type { RosterLine, VersionLine } from '../api/shapes.ts';
import { moment, number } from '../parts/format.ts';
import { type Columns, PagedGrid } from '../parts/grid.tsx';
import { sorted, useLines, useLoaded } from '../parts/loading.ts';
import { hrefOf, idOf } from '../parts/route.ts';
import { ActionButton, Empty, Heading, ProgressBar } from '../parts/states.tsx';
import { ChangeSummary, sizeOf } from './cells.tsx';
import { loadSample } from './sample.ts';

const ROSTERS_AT_ONCE = 100;
const TREND_VERSIONS = 12;

/** The part of the trend's picture, which is 120 by 32, that its line stays in. */
const TREND_AREA = { left: 4, width: 112, middle: 16, height: 24 };

function trendPoints(sizes: number[]): { x: number; y: number }[] {
  const smallest = Math.min(...sizes);
  const largest = Math.max(...sizes);
  const middleSize = (smallest + largest) / 2;
  // A change of a few members must not look like a cliff.
  const range = Math.max(largest - smallest, largest * 0.1, 1);
  return sizes.map((size, index) => ({
    x: TREND_AREA.left + (index * TREND_AREA.width) / (sizes.length - 1),
    y: TREND_AREA.middle - ((size - middleSize) / range) * TREND_AREA.height,
  }));
}

function Trend({ group, version }: RosterLine): VNode {
  const { value, error } = useLoaded(`${group}/${version}`, (signal) =>
    readListing<VersionLine>(`${group}/$versions?_count=${TREND_VERSIONS}`, signal),
  );
  if (error) return <span class="quiet">Not loaded</span>;
  if (!value) return <span class="quiet" />;
  const sizes = value.lines.map(sizeOf).reverse();
  if (sizes.length < 2) return <span class="quiet">One version</span>;
  const points = trendPoints(sizes);
  const last = points.at(-1);
  return (
    <svg class="trend" viewBox="0 0 120 32" role="img" aria-label={`Sizes of the last versions: ${sizes.join(', ')}`}>
      <polyline points={points.map(({ x, y }) => `${x},${y}`).join(' ')} />
      <circle cx={last?.x} cy={last?.y} r="2.5" />
    </svg>
  );
}

const COLUMNS: Columns<RosterLine> = {
  Roster: ({ group, name }) => (
    <>
      <a href={hrefOf(`rosters/${idOf(group)}`)}>{name ?? idOf(group)}</a>
      <small>{group}</small>
    </>
  ),
  Members: (line) => <b class="large">{number(sizeOf(line))}</b>,
  Trend: (line) => <Trend {...line} />,
  'Last change': ({ lastChange, lastUpdated, version, asOf }) => (
    <>
      <ChangeSummary counts={lastChange} />
      <small>
        Version {version}, {asOf ? `as of ${asOf}` : moment(lastUpdated)}
      </small>
    </>
  ),
};

function NoRosters({ onLoaded }: { onLoaded(): void }): VNode {
  const [fraction, setFraction] = useState<number>();
  const load = (): Promise<void> =>
    loadSample(setFraction).then(onLoaded, (error: unknown) => {
      setFraction(undefined);
      throw error;
    });
  return (
    <Empty title="There are no rosters yet">
      <p>Import a FHIR file or a spreadsheet, or look around with a year of invented data.</p>
      <div class="actions">
        <a class="button primary" href={hrefOf('import')}>
          Import a file
        </a>
        <ActionButton does={load}>Load a year of invented data</ActionButton>
      </div>
      {fraction !== undefined && <ProgressBar doing="importing twelve months" fraction={fraction} />}
      <small>
        The invented data is really stored, under ids that start with “sample-”, and subscribers hear of it.
      </small>
    </Empty>
  );
}

export function RosterList(): VNode {
  const rosters = useLines<RosterLine>(`$rosters?_count=${ROSTERS_AT_ONCE}`, ROSTERS_AT_ONCE, readListing);
  return (
    <>
      <Heading title="Rosters" />
      <section class="card">
        <PagedGrid
          label="Rosters"
          of={sorted(rosters, ({ group, name = idOf(group) }) => name)}
          columns={COLUMNS}
          empty={<NoRosters onLoaded={rosters.reload} />}
        />
      </section>
    </>
  );
}
