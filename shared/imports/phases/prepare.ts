import { type JobContext, JobFailure, type Phase, taskCount } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { upgradePreparedFile } from '../../migrations/format-1/imports.ts';
import { readTaskInputs } from '../inputs/input.ts';
import { type JobFile, labelsOf, layOut } from '../plan/layout.ts';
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
    const [sheet, secondSheet] = sheets;
    if (sheet && secondSheet) {
      // The last would win, and everyone in the others would seem to have left.
      const both = `${sheet.report.file} and ${secondSheet.report.file}`;
      return { error: `${both} cannot both be the roster. Import one, or join them.` };
    }
    if (files.length === 0) return { error: 'None of the files holds FHIR data, so there is nothing to import.' };
    const bases = new Set(labelsOf(files).flatMap(({ base }) => base ?? []));
    return { tasks: await layOut(context, files), bases: [...bases].slice(0, MAX_BASES) };
  },
};

async function unpackAll(context: JobContext, task: number): Promise<Prepared> {
  const unpacker = new Unpacker(context, task);
  const inputs = await readTaskInputs(context, task);
  for (const [number, input] of inputs) await unpacker.take(input, number, inputs.size > 1);
  const { skipped, notices, sheets } = unpacker;
  return { files: await unpacker.copies.finish(), skipped, notices, sheets };
}

/** What all the tasks have found. */
export interface AllPrepared extends Prepared {
  notices: Notice[];
  sheets: PreparedSheet[];
}

export async function readPrepared({ scratch, job }: JobContext): Promise<AllPrepared> {
  const tasks = await scratch.allJson(firstNames(taskCount(job, 'prepare'), preparedName));
  return {
    files: tasks.flatMap(({ files }, task) => files.map((file) => upgradePreparedFile(file, task))),
    skipped: tasks.flatMap(({ skipped }) => skipped),
    notices: tasks.flatMap(({ notices = [] }) => notices),
    sheets: tasks.flatMap(({ sheets = [] }) => sheets),
    error: tasks.find(({ error }) => error !== undefined)?.error,
  };
}
