import { type Job, type JobContext, JobFailure } from '../../jobs/job.ts';
import { type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { concurrently, upTo } from '../../platform/concurrently.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { Contents, PinnedFile } from '../inputs/input.ts';
import { total } from '../reports/counts.ts';

const layoutName = (section: number): JsonName<LaidFile[]> => jsonName(`layout/${section}`);

/**
 * A job's windows are numbered through all its files, and planned in sections, so that no task ever has to hold the
 * whole job. A job of middling size is cut in eight, to keep as many workers busy.
 */
const windowsPerSection = (windows: number): number => Math.min(Math.max(Math.ceil(windows / 8), 16), 64);

/** More would take too long to send out. */
const MOST_WINDOWS = 2_000_000;

/** A file as its sender knows it. */
export interface Label extends Contents {
  name: string;
  /** Which of the job's inputs it is, or came from. */
  input: number;
  /** Its lines were made here, from a spreadsheet, and so are in the job's namespace already. */
  hasStoredIds?: boolean;
}

/** A file of UTF-8 lines, ready to be cut into windows. */
export interface JobFile extends PinnedFile, Label {
  /** Whether it is a copy whose lines each start with their `Origin`. */
  hasOrigins?: boolean;
  /** Set for a copy of several files. */
  parts?: Label[];
}

/** The file that a line with this `part` in its origin is from. */
export function labelOf(file: JobFile, part: number | undefined): Label {
  return (part === undefined ? undefined : file.parts?.[part]) ?? file;
}

export interface LaidFile extends JobFile {
  /** Its place among the job's files. */
  number: number;
  firstWindow: number;
}

/** Numbers the windows, tells each section which files it has windows of, and gives the number of tasks to come. */
export async function layOut({ job, scratch }: JobContext, files: JobFile[]): Promise<Job['tasks']> {
  const { windowSize } = job.options;
  const windowsIn = ({ size }: JobFile): number => Math.ceil(size / windowSize);
  const windows = total(files.map(windowsIn));
  if (windows > MOST_WINDOWS)
    throw new JobFailure(`The job would have over ${MOST_WINDOWS} windows. Raise --window-size.`);
  const perSection = windowsPerSection(windows);
  const sections: LaidFile[][] = [];
  let next = 0;
  for (const [number, file] of files.entries()) {
    if (file.size === 0) continue;
    const firstWindow = next;
    next += windowsIn(file);
    for (let section = Math.floor(firstWindow / perSection); section * perSection < next; section++) {
      sections[section] ??= [];
      sections[section]?.push({ ...file, number, firstWindow });
    }
  }
  await concurrently(sections, 16, (section, number) => scratch.putJson(layoutName(number), section));

  // Partitions follow the bytes, not the windows: every section has a word with every partition.
  const partitions = Math.max(2, Math.ceil(total(files.map(({ size }) => size)) / 2 ** 29));
  const { length } = sections;
  return { window: windows, sort: length, dedupe: Math.min(length, partitions), dispatch: length };
}

export function sectionOf({ tasks }: Job, window: number): number {
  return Math.floor(window / windowsPerSection(tasks.window ?? 0));
}

export function windowsOf({ tasks: { window: windows = 0 } }: Job, section: number): number[] {
  const perSection = windowsPerSection(windows);
  const first = section * perSection;
  return upTo(Math.min(perSection, windows - first)).map((index) => first + index);
}

export function readLayout({ scratch }: JobContext, section: number): Promise<LaidFile[]> {
  return scratch.json(layoutName(section));
}

export function fileOf(layout: LaidFile[], window: number): LaidFile {
  const file = layout.findLast(({ firstWindow }) => firstWindow <= window);
  if (!file) throw new Error(`Window ${window} is in no file.`);
  return file;
}

export function windowRange(job: Job, file: LaidFile, window: number): ByteRange {
  const start = (window - file.firstWindow) * job.options.windowSize;
  return { start, end: Math.min(start + job.options.windowSize, file.size) };
}
