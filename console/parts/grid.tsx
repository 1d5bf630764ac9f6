import type { ComponentChildren, VNode } from 'preact';
import type { Lines } from './loading.ts';
import { Await, Spinner } from './states.tsx';

/** For each column's heading, what a line shows in it. */
export type Columns<Line> = Record<string, (line: Line) => ComponentChildren>;

interface GridProps<Line> {
  label: string;
  columns: Columns<Line>;
}

/** In a narrow window each row becomes a block, with its headings beside its cells. */
export function Grid<Line>({ label, columns, lines }: GridProps<Line> & { lines: Line[] }): VNode {
  return (
    <table class="lines" aria-label={label}>
      <thead>
        <tr>
          {Object.keys(columns).map((heading) => (
            <th key={heading} scope="col">
              {heading}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {lines.map((line, at) => (
          <tr key={at}>
            {Object.entries(columns).map(([heading, cell]) => (
              <td key={heading} data-heading={heading}>
                <div>{cell(line)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

interface PagedGridProps<Line> extends GridProps<Line> {
  of: Lines<Line>;
  /** What is shown when there are no lines at all. */
  empty: VNode;
}

/** A grid of lines that are loaded a page at a time. */
export function PagedGrid<Line>({ label, columns, of, empty }: PagedGridProps<Line>): VNode {
  return (
    <Await loaded={of}>
      {({ lines }) => (
        <>
          {lines.length > 0 && <Grid label={label} columns={columns} lines={lines} />}
          {lines.length === 0 && !of.more && empty}
          {of.more && (
            <div class="more">
              {of.isLoading && <Spinner>Looking further…</Spinner>}
              {lines.length > 0 && (
                <button type="button" onClick={of.more}>
                  Show more
                </button>
              )}
            </div>
          )}
        </>
      )}
    </Await>
  );
}
