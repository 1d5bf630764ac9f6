import type { VNode } from 'preact';
import type { GroupReport, IssueKind, Report } from '../api/shapes.ts';
import { number, plural } from '../parts/format.ts';
import { type Columns, Grid } from '../parts/grid.tsx';
import { hrefOf } from '../parts/route.ts';
import { Badge, type Figure, Figures, Notice } from '../parts/states.tsx';
import { ChangeSummary } from '../rosters/cells.tsx';
import { SheetPart } from './sheet-part.tsx';

const MAX_SHOWN = 50;
const LINES_SHOWN = 8;

interface ReportProps {
  report: Report;
  onAllow(rules: string[]): void;
}

/** The rules that the report says would load its rejected lines. */
function allowable({ remedy }: Report): string[] {
  const flags = remedy?.flags ?? [];
  return flags.flatMap((flag) => /^--allow (\S+)$/.exec(flag)?.[1] ?? []);
}

/** The first few of the report's issues that are of one kind. */
function examplesOf({ severity, message, first }: IssueKind, report: Report): Report['issues'] {
  const hasSameHeadline = (text: string): boolean => text.replace(/\[\d+\]/g, '').startsWith(`${message}.`);
  const ofKind = report.issues.filter(
    (issue) => issue.severity === severity && issue.rule === first.rule && hasSameHeadline(issue.message),
  );
  return ofKind.length > 0 ? ofKind.slice(0, LINES_SHOWN) : [first];
}

/** An issue's message, without the headline that stands above it. */
function detailOf(message: string, headline: string): string {
  const start = `${headline}. `;
  return message.startsWith(start) ? message.slice(start.length) : message;
}

function Issues({ kind, report, onAllow }: ReportProps & { kind: IssueKind }): VNode {
  const { severity, message, lines, first } = kind;
  const unitOfRoster = report.spreadsheet?.x12 ? 'segment' : 'row';
  const unit = report.spreadsheet ? unitOfRoster : 'line';
  const isOnlyInput = (file: string): boolean => report.inputs.length === 1 && file === report.inputs[0]?.name;
  const examples = examplesOf(kind, report).map((issue, at) => (
    <li key={at}>
      <span class="place">
        {!isOnlyInput(issue.file) && `${issue.file}, `}
        {unit} {number(issue.line)}
        {issue.entry !== undefined && `, entry ${issue.entry}`}
      </span>{' '}
      {detailOf(issue.message, message)}
    </li>
  ));
  return (
    <li class="issue">
      <div>
        <h3>
          <Badge kind={severity} /> {message}
        </h3>
        <small>
          {plural(lines, unit)}
          {severity === 'error' && ' rejected'} · <code>{first.rule}</code>
        </small>
        <ul>{examples[0]}</ul>
        {examples.length > 1 && (
          <details>
            <summary>{lines > examples.length ? `The next ${examples.length - 1}` : 'The others'}</summary>
            <ul>{examples.slice(1)}</ul>
          </details>
        )}
      </div>
      {severity === 'error' && allowable(report).includes(first.rule) && (
        <button type="button" onClick={() => onAllow([first.rule])}>
          Allow {first.rule} and try again
        </button>
      )}
    </li>
  );
}

function groupColumns({ dryRun }: Report): Columns<GroupReport> {
  return {
    Roster: (group) => {
      const { id } = group;
      const version = group.backfill ? undefined : group.version;
      if (dryRun && version === '1') return `${id} (new)`;
      return <a href={hrefOf(`rosters/${id}`, { until: dryRun ? undefined : version })}>{id}</a>;
    },
    Version: (group) => {
      const version = group.backfill ? 'Backfill' : group.version;
      return group.asOf ? `${version}, as of ${group.asOf}` : version;
    },
    People: (group) => (group.backfill ? number(group.size) : <ChangeSummary counts={group} />),
    Entries: (group) => {
      if (group.backfill) return 'The current version stays';
      return `${number(group.added)} added, ${number(group.removed)} removed, ${number(group.changed)} changed`;
    },
  };
}

function Rest({ of }: { of: unknown[] }): VNode | null {
  return of.length > MAX_SHOWN ? <p class="more quiet">And {number(of.length - MAX_SHOWN)} more.</p> : null;
}

/** The count of lines, and each other count that is not zero. */
function figuresOf({ counts, notLoaded = 0, spreadsheet }: Report): Figure[] {
  const figures: Figure[] = [];
  for (const [name, count] of Object.entries({ ...counts, 'not loaded': notLoaded })) {
    if (count === 0 && name !== 'lines') continue;
    const label = name === 'lines' && spreadsheet ? 'resources' : name;
    figures.push({ label, value: number(count), tone: name });
  }
  return figures;
}

export function ReportView({ report, onAllow }: ReportProps): VNode {
  const { groups, summary, skipped, spreadsheet, remedy, omittedIssues } = report;
  const parts = report.spreadsheets ?? (spreadsheet ? [spreadsheet] : []);
  const rules = allowable(report);
  const otherFlags = remedy?.flags.filter((flag) => !flag.startsWith('--allow ')) ?? [];
  return (
    <>
      <section class="card padded">
        <Figures of={figuresOf(report)} />
        {parts.map((part, at) => (
          <SheetPart key={at} part={part} isNamed={parts.length > 1} />
        ))}
      </section>
      {groups.length > 0 && (
        <section class="card">
          <h2>{report.dryRun ? 'Rosters that would change' : 'Rosters that changed'}</h2>
          <Grid label="Rosters" columns={groupColumns(report)} lines={groups.slice(0, MAX_SHOWN)} />
          <Rest of={groups} />
        </section>
      )}
      {skipped.length > 0 && (
        <Notice tone="warn" title={`${plural(skipped.length, 'file was', 'files were')} skipped`}>
          {skipped.slice(0, MAX_SHOWN).map(({ file, reason }) => (
            <p key={file}>
              {file}: {reason}
            </p>
          ))}
          <Rest of={skipped} />
        </Notice>
      )}
      {summary.length > 0 && (
        <section class="card">
          <h2>Issues</h2>
          <ul class="issues">
            {summary.map((kind, at) => (
              <Issues key={at} kind={kind} report={report} onAllow={onAllow} />
            ))}
          </ul>
          {omittedIssues && <p class="more quiet">{plural(omittedIssues, 'more issue')} not kept.</p>}
          {remedy && (rules.length > 1 || otherFlags.length > 0) && (
            <div class="more">
              {otherFlags.length > 0 && (
                <span class="quiet">
                  Some lines are past a limit. The command line can lift it: {otherFlags.join(' ')}
                </span>
              )}
              {rules.length > 1 && (
                <button type="button" onClick={() => onAllow(rules)}>
                  Allow all {rules.length} rules and try again
                </button>
              )}
            </div>
          )}
        </section>
      )}
    </>
  );
}
