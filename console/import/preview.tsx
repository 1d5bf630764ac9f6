import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { awaitJob, cancelJob, type Options, type Upload, upload } from '../api/imports.ts';
import type { Progress, Report } from '../api/shapes.ts';
import { ReportView } from '../jobs/report.tsx';
import { plural } from '../parts/format.ts';
import { useLoaded } from '../parts/loading.ts';
import { ActionButton, Await, Notice, ProgressBar } from '../parts/states.tsx';
import { type Drop, DropWarning, largeDrops } from './drops.tsx';

/** A dry run's progress, and then its result. */
type DryRun = Progress | { report: Report; drops: Drop[] };

export function withAllowed(options: Options, rules: string[]): Options {
  const allow = [...new Set([...(options.allow ?? []), ...rules])];
  return allow.length > 0 ? { ...options, allow } : options;
}

function summaryOf({ counts, groups }: Report): string {
  const changed = counts.created + counts.updated + counts.deleted;
  if (changed === 0) return 'Nothing would change';
  const resources = `${plural(changed, 'resource')} would change`;
  return groups.length > 0 ? `${resources}, among them ${plural(groups.length, 'roster')}` : resources;
}

/** Cancels the job if it cannot be followed to its end, as when the user leaves. */
async function awaitReport(
  job: string,
  signal: AbortSignal,
  onProgress: (progress: Progress) => void,
): Promise<Report> {
  const { report } = await awaitJob(job, signal, ({ progress }) => {
    if (progress) onProgress(progress);
  }).catch((error: unknown) => {
    cancelJob(job).catch(() => undefined);
    throw error;
  });
  if (!report) throw new Error(`The server has no report of job ${job}.`);
  return report;
}

interface PreviewProps {
  files: File[];
  options: Options;
  onOptions(options: Options): void;
  onColumns(): void;
  onStarted(job: string): void;
  onDiscard(): void;
}

interface VerdictProps extends PreviewProps {
  report: Report;
  drops: Drop[];
  start(): Promise<string>;
}

function Verdict({ report, drops, start, options, onOptions, onColumns, onStarted, onDiscard }: VerdictProps): VNode {
  const [isExpected, setExpected] = useState(false);
  const { status, error, counts } = report;
  const isCompleted = status === 'completed';
  return (
    <>
      {!isCompleted && (
        <Notice tone="bad" title={error ? 'This cannot be imported as it is' : 'The preview was cancelled'}>
          <p>{error}</p>
          {error?.includes('--max-drop') && (
            <button type="button" onClick={() => onOptions({ ...options, maxDrop: 100 })}>
              Preview it without that limit
            </button>
          )}
        </Notice>
      )}
      {drops.length > 0 && <DropWarning drops={drops} isExpected={isExpected} onExpected={setExpected} />}
      <div class="card verdict">
        <div role="status">
          <b>{isCompleted ? summaryOf(report) : 'Nothing was stored'}</b>
          <small>
            {isCompleted && counts.rejected > 0 && `${plural(counts.rejected, 'rejected line')} would be left out. `}
            {options.allow && `Allowed: ${options.allow.join(', ')}.`}
          </small>
        </div>
        <div class="actions">
          <button type="button" onClick={onDiscard}>
            Discard
          </button>
          {(options.roster || error?.includes('--roster')) && (
            <button type="button" onClick={onColumns}>
              Check columns
            </button>
          )}
          {isCompleted && (
            <ActionButton isPrimary disabled={drops.length > 0 && !isExpected} does={() => start().then(onStarted)}>
              Confirm the import
            </ActionButton>
          )}
        </div>
      </div>
      {counts.lines > 0 && <ReportView report={report} onAllow={(rules) => onOptions(withAllowed(options, rules))} />}
    </>
  );
}

/** Uploads the files once, and runs a dry run for each choice of options. */
export function Preview(props: PreviewProps): VNode {
  const { files, options } = props;
  const uploaded = useRef<Upload>(undefined);
  useEffect(() => {
    const discard = (): void => uploaded.current?.discard();
    addEventListener('pagehide', discard);
    return () => {
      removeEventListener('pagehide', discard);
      discard();
    };
  }, []);

  const dryRun = useLoaded<DryRun>(JSON.stringify(options), async (signal, show) => {
    uploaded.current ??= await upload(files, signal, show);
    const job = await uploaded.current.start({ ...options, dryRun: true });
    const report = await awaitReport(job, signal, show);
    return { report, drops: await largeDrops(report.groups, signal) };
  });
  async function start(): Promise<string> {
    const onServer = uploaded.current ?? (await upload(files));
    return onServer.start({ ...options, dryRun: false });
  }
  return (
    <Await loaded={dryRun}>
      {(state) =>
        'report' in state ? (
          <Verdict {...props} {...state} start={start} />
        ) : (
          <div class="card verdict">
            <ProgressBar {...state} doing={state.doing === 'loading' ? 'comparing' : state.doing} />
            <button type="button" onClick={props.onDiscard}>
              Cancel
            </button>
          </div>
        )
      }
    </Await>
  );
}
