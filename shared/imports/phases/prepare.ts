import { type Job, type JobContext, JobFailure, type Phase, taskCount } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { upgradePreparedFile } from '../../migrations/format-1/imports.ts';
import { compareDays, farAheadError } from '../inputs/file-day.ts';
import { readTaskInputs } from '../inputs/input.ts';
import { dayOfFile, type JobFile, labelsOf, layOut } from '../plan/layout.ts';
import type { Skipped } from '../reports/report.ts';
import type { PreparedSheet } from '../sheets/sheet.ts';
import type { Notice } from '../unpack/notices.ts';
import { Unpacker } from '../unpack/unpack.ts';

const preparedName = (task: number): JsonName<Prepared> => jsonName(`prepared/${task}`);

const MAX_BASES = 20;

/** What a task has made of its inputs. One that failed has only its `error`. */
export interface Prepared {
  files: JobFile[];
  skipped: Skipped[];
  notices?: Notice[];
  sheets?: PreparedSheet[];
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
    const { files, error, sheets } = await readPrepared(context);
    if (error !== undefined) return { error };
    const fault = rivalSheetsError(sheets) ?? farAheadErrorOf(context.job, files);
    if (fault !== undefined) return { error: fault };
    if (files.length === 0) return { error: 'None of the files holds FHIR data, so there is nothing to import.' };
    const bases = new Set(labelsOf(files).flatMap(({ base }) => base ?? []));
    return { tasks: await layOut(context, files), bases: [...bases].slice(0, MAX_BASES) };
  },
};

/** Of two spreadsheets for one day, the last would win, and everyone in the other would seem to have left. */
function rivalSheetsError(sheets: PreparedSheet[]): string | undefined {
  const [first, second] = sheets;
  if (first && second && sheets.some(({ days = [] }) => days.length === 0)) {
    const both = `${first.report.file} and ${second.report.file}`;
    return `${both} cannot both be the roster. Import one, or join them. If their names have different days, give --as-of name.`;
  }
  const filesByDay = new Map<string, string>();
  for (const { report, days = [] } of sheets) {
    for (const day of days) {
      const other = filesByDay.get(day);
      if (other !== undefined) {
        return `${other} and ${report.file} cannot both be the roster as of ${day}. Import one, or join them.`;
      }
      filesByDay.set(day, report.file);
    }
  }
  return undefined;
}

function farAheadErrorOf(job: Job, files: JobFile[]): string | undefined {
  const newest = labelsOf(files).at(-1);
  if (newest?.day?.asOf === undefined) return undefined;
  return farAheadError(job, newest.name, newest.day.asOf);
}

async function unpackAll(context: JobContext, task: number): Promise<Prepared> {
  const unpacker = new Unpacker(context, task);
  const inputs = await readTaskInputs(context, task);
  for (const [number, input] of inputs) await unpacker.take(input, number, inputs.size > 1);
  const { skipped, notices, sheets } = unpacker;
  return { files: await unpacker.copies.finish(), skipped, notices, sheets };
}

/** What all the tasks have found. The newest day comes last among the files, so that it wins, and first among the sheets. */
export interface AllPrepared extends Prepared {
  notices: Notice[];
  sheets: PreparedSheet[];
}

export async function readPrepared({ scratch, job }: JobContext): Promise<AllPrepared> {
  const tasks = await scratch.allJson(firstNames(taskCount(job, 'prepare'), preparedName));
  const files = tasks.flatMap((prepared, task) => prepared.files.map((file) => upgradePreparedFile(file, task)));
  const sheets = tasks.flatMap((prepared) => prepared.sheets ?? []);
  return {
    files: files.sort((a, b) => compareDays(dayOfFile(a), dayOfFile(b))),
    skipped: tasks.flatMap(({ skipped }) => skipped),
    notices: tasks.flatMap(({ notices = [] }) => notices),
    sheets: sheets.sort((a, b) => compareDays(b.days?.[0], a.days?.[0])),
    error: tasks.find(({ error }) => error !== undefined)?.error,
  };
}
