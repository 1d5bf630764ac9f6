import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import type { VersionLine } from '../api/shapes.ts';
import { moment, number } from '../parts/format.ts';
import { sizeOf } from './cells.tsx';

const DAY_MS = 24 * 60 * 60 * 1000;
/** The distances that an axis may have between its ticks: 1, 2, 5, 10, 20, 50, … */
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((power) => [1, 2, 5].map((step) => step * 10 ** power));
const PLOT_HEIGHT = 130;

interface ChartProps {
  /** The oldest first. */
  versions: VersionLine[];
  /** The versions after `since` and up to `until` are shaded. */
  since: number;
  until: number;
  onPick(version: number): void;
}

/** The members of each version, above those who joined and left in it. */
function draw(holder: HTMLElement, versions: VersionLine[], current: () => ChartProps): uPlot[] {
  const style = getComputedStyle(holder);
  const colour = (name: string) => (): string => style.getPropertyValue(`--${name}`);
  const numbers = versions.map(({ version }) => Number(version));
  const first = numbers[0] ?? 1;
  const last = numbers.at(-1) ?? 1;
  const timeOf = (version: number): number => Date.parse(versions[version - first]?.lastUpdated ?? '');
  function label(version: number): string {
    const asOf = versions[version - first]?.asOf;
    if (asOf) return asOf;
    const areAllInOneDay = timeOf(last) - timeOf(first) < DAY_MS;
    if (areAllInOneDay) return `v${version}`;
    return new Date(timeOf(version)).toLocaleDateString('en-US', { month: 'short', day: 'numeric' });
  }
  const axis = {
    stroke: colour('quiet'),
    font: `12px ${style.fontFamily}`,
    ticks: { show: false },
    incrs: WHOLE_STEPS,
  };
  const value = (_: uPlot, count: number | null): string => (count === null ? '' : number(Math.abs(count)));

  function shade(plot: uPlot): void {
    const { ctx, bbox } = plot;
    const rightEdgeOf = (version: number): number => plot.valToPos(Math.max(version, first - 1) + 0.5, 'x', true);
    const from = rightEdgeOf(current().since);
    const to = rightEdgeOf(current().until);
    ctx.save();
    ctx.fillStyle = colour('wash')();
    ctx.fillRect(from, bbox.top, to - from, bbox.height);
    ctx.restore();
  }

  function plot(position: 'top' | 'bottom', series: uPlot.Series[], data: (number | null)[][]): uPlot {
    const isTop = position === 'top';
    const made = new uPlot(
      {
        width: holder.clientWidth,
        height: PLOT_HEIGHT,
        padding: [10, 4, isTop ? 10 : 0, 0],
        cursor: { y: false, drag: { x: false }, sync: { key: 'roster' }, points: { show: isTop ? undefined : false } },
        scales: { x: { time: false, range: [first - 0.5, last + 0.5] } },
        axes: [
          { ...axis, show: !isTop, size: 26, grid: { show: false }, values: (_, splits) => splits.map(label) },
          {
            ...axis,
            size: 72,
            space: 26,
            grid: { stroke: colour('line'), width: 1 },
            values: (self, splits) => splits.map((one) => value(self, one)),
          },
        ],
        series: [
          {
            label: 'Version',
            class: isTop ? 'version' : 'hidden',
            value: (_, version) =>
              version ? `Version ${version}, ${moment(new Date(timeOf(version)).toISOString())}` : '',
          },
          ...series.map((one) => ({ ...one, value })),
        ],
        hooks: { drawClear: [shade] },
      },
      [numbers, ...data],
      holder,
    );
    made.over.addEventListener('click', () => current().onPick(numbers[made.cursor.idx ?? -1] ?? last));
    return made;
  }

  const bars = (label: string): uPlot.Series => ({
    label,
    fill: colour(`${label.toLowerCase()}-bar`),
    width: 0,
    points: { show: false },
    paths: uPlot.paths.bars?.({ size: [0.5, 36], radius: 0.12 }),
  });
  function churn(kind: 'joined' | 'left', sign: number): (number | null)[] {
    return versions.map(({ version, lastChange }) => {
      // Everyone joins in the first version, which would dwarf the rest.
      if (version === '1' && last > 1) return null;
      return lastChange?.people ? sign * lastChange.people[kind] : null;
    });
  }
  const line = { label: 'Members', stroke: colour('accent'), width: 2, points: { size: 7, fill: colour('card') } };
  return [
    plot('top', [line], [versions.map(sizeOf)]),
    plot('bottom', [bars('Joined'), bars('Left')], [churn('joined', 1), churn('left', -1)]),
  ];
}

export function Chart(props: ChartProps): VNode {
  const { versions, since, until } = props;
  const holder = useRef<HTMLDivElement>(null);
  const plots = useRef<uPlot[]>([]);
  const latest = useRef(props);
  latest.current = props;
  function redraw(): void {
    for (const plot of plots.current) plot.setSize({ width: holder.current?.clientWidth ?? 0, height: plot.height });
  }
  useEffect(() => {
    if (!holder.current) return undefined;
    plots.current = draw(holder.current, versions, () => latest.current);
    const observer = new ResizeObserver(redraw);
    const theme = matchMedia('(prefers-color-scheme: dark)');
    observer.observe(holder.current);
    theme.addEventListener('change', redraw);
    return () => {
      observer.disconnect();
      theme.removeEventListener('change', redraw);
      for (const plot of plots.current) plot.destroy();
    };
  }, [versions]);
  useEffect(redraw, [since, until]);
  return (
    <div
      class="chart"
      ref={holder}
      role="img"
      aria-label="Members, joins and leaves of each version. The Versions tab has the figures."
    />
  );
}
