import { type Job, type JobChange, type JobContext, JobFailure, type Phase, taskCount } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { upgradePreparedFile } from '../../migrations/format-1/imports.ts';
import { rosterIdOf } from '../attributions/roster.ts';
import type { StagedPart } from '../attributions/staged-part.ts';
import { compareDays, farAheadError } from '../inputs/file-day.ts';
import { readTaskInputs } from '../inputs/input.ts';
import { dayOfFile, type JobFile, type Label, labelsOf, layOut } from '../plan/layout.ts';
import type { Skipped } from '../reports/report.ts';
import type { PreparedSheet } from '../sheets/sheet.ts';
import type { Notice } from '../unpack/notices.ts';
import { Unpacker } from '../unpack/unpack.ts';

const preparedName = (task: number): JsonName<Prepared> => jsonName(`prepared/${task}`);
/** What the people phase has made of the tasks' `rosterParts`. */
export const MADE_ROSTER = jsonName<Prepared>('prepared/people');

const MAX_BASES = 20;

/** What a task has made of its inputs. One that failed has only its `error`. */
export interface Prepared {
  files: JobFile[];
  skipped: Skipped[];
  notices?: Notice[];
  sheets?: PreparedSheet[];
  rosterParts?: StagedPart[];
  error?: string;
}

/** One task for each input, or each run of many: pin it or make a plain copy, so that every window reads the same lines. */
export const prepare: Phase = {
  async run(context, task) {
    // A failure is kept for the close, so that with several bad inputs the job always names the first.
    const prepared = await unpackAll(context, task).catch((error: unknown): Prepared => {
      if (error instanceof JobFailure) return { files: [], skipped: [], error: error.message };
      throw error;
    });
    await context.scratch.putJson(preparedName(task), prepared);
  },

  async close(context) {
    const { files, error, sheets, rosterParts } = await readPrepared(context);
    if (error !== undefined) return { error };
    const labels = [...labelsOf(files), ...rosterParts.map(({ label }) => label)];
    const fault = rivalSheetsError(sheets, files) ?? farAheadErrorOf(context.job, labels);
    if (fault !== undefined) return { error: fault };
    if (rosterParts.length > 0) {
      const hasChanges = rosterParts.some(({ source }) => source.contents === 'changes');
      return { tasks: { people: 1 }, changesTo: hasChanges ? rosterIdOf(context.job) : undefined };
    }
    if (files.length === 0) return { error: 'None of the files holds FHIR data, so there is nothing to import.' };
    return layOutPrepared(context, files);
  },
};

export async function layOutPrepared(context: JobContext, files: JobFile[]): Promise<JobChange> {
  const bases = new Set(labelsOf(files).flatMap(({ base }) => base ?? []));
  return { tasks: await layOut(context, files), bases: [...bases].slice(0, MAX_BASES) };
}

/** Spreadsheets are months if all have days, and parts if none has. */
function rivalSheetsError(sheets: PreparedSheet[], files: JobFile[]): string | undefined {
  const [first, second] = sheets;
  if (!first || !second) return undefined;
  // An older release has made a whole roster of one of them already.
  if (files.some(({ hasStoredIds }) => hasStoredIds)) {
    return `${first.report.file} and ${second.report.file} cannot both be the roster of this job. Import them again.`;
  }
  const dated = sheets.find(({ days = [] }) => days.length > 0);
  const undated = sheets.find(({ days = [] }) => days.length === 0);
  if (!dated || !undated) return undefined;
  return `${dated.report.file} and ${undated.report.file} cannot both be the roster, since only the first says which day it is for. Import them one by one. If they are the parts of one roster, give its day with --as-of.`;
}

function farAheadErrorOf(job: Job, labels: Label[]): string | undefined {
  const newest = labels.toSorted((a, b) => compareDays(a.day?.asOf, b.day?.asOf)).at(-1);
  if (newest?.day?.asOf === undefined) return undefined;
  return farAheadError(job, newest.name, newest.day.asOf);
}

async function unpackAll(context: JobContext, task: number): Promise<Prepared> {
  const unpacker = new Unpacker(context, task);
  const inputs = await readTaskInputs(context, task);
  for (const [number, input] of inputs) await unpacker.take(input, number, inputs.size > 1);
  const { skipped, notices, sheets } = unpacker;
  return { files: await unpacker.copies.finish(), skipped, notices, sheets, rosterParts: unpacker.copies.rosterParts };
}

/** What all the tasks have found. The newest day comes last among the files, so that it wins, and first among the sheets. */
export interface AllPrepared extends Prepared {
  notices: Notice[];
  sheets: PreparedSheet[];
  rosterParts: StagedPart[];
}

export async function readPrepared({ scratch, job }: JobContext): Promise<AllPrepared> {
  const names = firstNames(taskCount(job, 'prepare'), preparedName);
  const tasks = await scratch.allJson(job.tasks.people ? [...names, MADE_ROSTER] : names);
  const files = tasks.flatMap((prepared, task) => prepared.files.map((file) => upgradePreparedFile(file, task)));
  const sheets = tasks.flatMap((prepared) => prepared.sheets ?? []);
  return {
    files: files.sort((a, b) => compareDays(dayOfFile(a), dayOfFile(b)) || a.input - b.input),
    skipped: tasks.flatMap(({ skipped }) => skipped),
    notices: tasks.flatMap(({ notices = [] }) => notices),
    sheets: sheets.sort((a, b) => compareDays(b.days?.[0], a.days?.[0])),
    rosterParts: tasks.flatMap(({ rosterParts = [] }) => rosterParts),
    error: tasks.find(({ error }) => error !== undefined)?.error,
  };
}
