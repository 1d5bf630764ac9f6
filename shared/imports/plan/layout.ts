import { type Job, type JobContext, JobFailure, taskCount } from '../../jobs/job.ts';
import { type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { concurrently, upTo } from '../../platform/concurrently.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { Day, FileDay } from '../../rosters/calendar/day.ts';
import type { Contents, PinnedFile } from '../inputs/input.ts';
import { total } from '../reports/counts.ts';

const layoutName = (section: number): JsonName<LaidFile[]> => jsonName(`layout/${section}`);

const USUAL_SECTIONS = 8;
const MIN_SECTION_WINDOWS = 16;
const MAX_SECTION_WINDOWS = 64;

/** Partitions follow the bytes and not the windows, since each pair of section and partition costs some reads. */
const PARTITION_BYTES = 512 * 1024 * 1024;
const PARALLEL_WRITES = 16;

/**
 * A job's windows are numbered through all its files, and planned in sections, so that no task ever has to hold the
 * whole job. A job of middling size is cut in eight, to keep as many workers busy.
 */
function windowsPerSection(windows: number): number {
  return Math.min(Math.max(Math.ceil(windows / USUAL_SECTIONS), MIN_SECTION_WINDOWS), MAX_SECTION_WINDOWS);
}

/** More would take too long to send out. */
const MAX_WINDOWS = 2_000_000;

/** A file as its sender knows it. */
export interface Label extends Contents {
  name: string;
  /** Which of the job's inputs it is, or came from. */
  input: number;
  /** Its lines were made here, from a spreadsheet, and so are in the job's namespace already. */
  hasStoredIds?: boolean;
  /** The day that its rosters speak for. */
  day?: FileDay;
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
  if (part === undefined) return file;
  return file.parts?.[part] ?? file;
}

/** The files as they were sent, with each copy of several taken apart. */
export function labelsOf(files: JobFile[]): Label[] {
  return files.flatMap((file) => file.parts ?? [file]);
}

/** The files that share a copy have the same. */
export function dayOfFile(file: JobFile): Day | undefined {
  return labelOf(file, 0).day?.asOf;
}

export interface LaidFile extends JobFile {
  /** Its index among the job's files. */
  number: number;
  firstWindow: number;
  /** Which of the job's days it has, from 1 for the oldest. Absent if it has none, or the job has only one. */
  dayNumber?: number;
}

/**
 * Numbers the windows, tells each section which files it has windows of, and gives the number of tasks to come. The files
 * are in the order of their days.
 */
export async function layOut({ job, scratch }: JobContext, files: JobFile[]): Promise<Job['tasks']> {
  const { windowSize } = job.options;
  const windowsIn = ({ size }: JobFile): number => Math.ceil(size / windowSize);
  const windows = total(files.map(windowsIn));
  if (windows > MAX_WINDOWS) {
    throw new JobFailure(`The job would have over ${MAX_WINDOWS} windows. Raise --window-size.`);
  }
  const perSection = windowsPerSection(windows);
  const sections = Math.ceil(windows / perSection);
  const layouts = upTo(sections).map((): LaidFile[] => []);
  const dayNumbers = numberDays(files);
  let firstWindow = 0;
  for (const [number, file] of files.entries()) {
    if (file.size === 0) continue;
    const lastWindow = firstWindow + windowsIn(file) - 1;
    const lastSection = Math.floor(lastWindow / perSection);
    for (let section = Math.floor(firstWindow / perSection); section <= lastSection; section++) {
      layouts[section]?.push({ ...file, number, firstWindow, dayNumber: dayNumbers.get(dayOfFile(file)) });
    }
    firstWindow = lastWindow + 1;
  }
  await concurrently(layouts, PARALLEL_WRITES, (layout, section) => scratch.putJson(layoutName(section), layout));

  const bytes = total(files.map(({ size }) => size));
  const partitions = Math.max(2, Math.ceil(bytes / PARTITION_BYTES));
  return { window: windows, sort: sections, dedupe: Math.min(sections, partitions), dispatch: sections };
}

function numberDays(files: JobFile[]): Map<Day | undefined, number> {
  const days = [...new Set(files.flatMap((file) => dayOfFile(file) ?? []))];
  if (days.length === 1) return new Map();
  return new Map(days.map((day, index) => [day, index + 1]));
}

export function sectionOf(job: Job, window: number): number {
  return Math.floor(window / windowsPerSection(taskCount(job, 'window')));
}

export function windowsOf(job: Job, section: number): number[] {
  const windows = taskCount(job, 'window');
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
