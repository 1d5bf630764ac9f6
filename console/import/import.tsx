import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { askJson } from '../api/client.ts';
import type { Options } from '../api/imports.ts';
import type { JobView } from '../api/shapes.ts';
import { titleOf } from '../jobs/list.tsx';
import { bytes, plural } from '../parts/format.ts';
import { useLoaded } from '../parts/loading.ts';
import { go, hrefOf, type Route } from '../parts/route.ts';
import { Await, Heading, Notice } from '../parts/states.tsx';
import { ColumnsStep } from './columns.tsx';
import { DropZone } from './drop-zone.tsx';
import { Preview, withAllowed } from './preview.tsx';
import { isSpreadsheet } from './sheet.ts';

/** The files of the jobs that this page has started, so that another try needs no second drop. */
const filesOfJobs = new Map<string, File[]>();

const STEPS = ['Choose files', 'Check columns', 'Preview', 'Import'];

interface AfterChoosingProps {
  files: File[];
  initialOptions: Options;
  roster?: string;
  onDiscard(): void;
}

function Steps({ at, hasColumns }: { at: string; hasColumns?: boolean }): VNode {
  return (
    <ol class="steps">
      {STEPS.filter((step) => hasColumns || step !== 'Check columns').map((step) => (
        <li key={step} aria-current={step === at ? 'step' : undefined}>
          {step}
        </li>
      ))}
    </ol>
  );
}

function AfterChoosing({ files, initialOptions, roster, onDiscard }: AfterChoosingProps): VNode {
  const [options, setOptions] = useState(initialOptions);
  // While this is undefined, the columns are asked for if the file is a spreadsheet.
  const [asksColumns, setAsksColumns] = useState(initialOptions.roster ? false : undefined);
  const [file] = files;
  const isSheet = useLoaded('', async () => {
    if (initialOptions.roster !== undefined) return true;
    if (!file || files.length > 1) return false;
    return isSpreadsheet(file);
  });
  function onStarted(job: string): void {
    filesOfJobs.set(job, files);
    go(hrefOf(`jobs/${job}`));
  }
  function onColumns(chosen: Options): void {
    setOptions(chosen);
    setAsksColumns(false);
  }
  return (
    <Await loaded={isSheet}>
      {(found) => {
        const isAsking = asksColumns ?? found;
        return (
          <>
            <Steps
              at={isAsking ? 'Check columns' : 'Preview'}
              hasColumns={found || isAsking || options.roster !== undefined}
            />
            {isAsking && file ? (
              <ColumnsStep file={file} options={{ roster, ...options }} onDone={onColumns} onDiscard={onDiscard} />
            ) : (
              <Preview
                files={files}
                options={options}
                onOptions={setOptions}
                onColumns={() => setAsksColumns(true)}
                onStarted={onStarted}
                onDiscard={onDiscard}
              />
            )}
          </>
        );
      }}
    </Await>
  );
}

function describeFiles(files: File[]): string {
  const size = files.reduce((sum, file) => sum + file.size, 0);
  const names = files.length === 1 ? files[0]?.name : plural(files.length, 'file');
  return `${names}, ${bytes(size)}`;
}

/** `again` is an earlier job, whose options are taken over. `allow` has more rules to allow, with commas between. */
export function ImportView({ query: { again, allow, roster } }: Pick<Route, 'query'>): VNode {
  const [files, setFiles] = useState(filesOfJobs.get(again ?? '') ?? []);
  const earlier = useLoaded('', async (signal) =>
    again ? askJson<JobView>(`$jobs/${encodeURIComponent(again)}`, { signal }) : null,
  );
  return (
    <>
      <Heading
        title="Import"
        note={
          files.length > 0 ? describeFiles(files) : 'Nothing is stored until you have seen a preview and confirmed it.'
        }
      />
      <Await loaded={earlier}>
        {(job) =>
          files.length > 0 ? (
            <AfterChoosing
              files={files}
              initialOptions={withAllowed(job?.options ?? {}, allow?.split(',') ?? [])}
              roster={roster}
              onDiscard={() => setFiles([])}
            />
          ) : (
            <>
              <Steps at="Choose files" />
              {job && (
                <Notice tone="warn" title={`Choose ${titleOf(job)} again`}>
                  <p>It gets the options that it had{allow && `, and ${allow.replaceAll(',', ', ')} is allowed`}.</p>
                </Notice>
              )}
              <DropZone onFiles={setFiles} />
            </>
          )
        }
      </Await>
    </>
  );
}
