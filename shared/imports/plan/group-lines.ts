import { groupIdOf } from '../../fhir/values/identity.ts';
import type { JobContext } from '../../jobs/job.ts';
import { currentKey } from '../../resources/current.ts';
import type { Day, DaySource, FileDay } from '../../rosters/calendar/day.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';
import type { GroupChange, GroupLine } from '../../rosters/versions/import-groups.ts';
import { type CurrentGroup, latestDay, type Naming } from '../../rosters/versions/versions.ts';
import { compareDays } from '../inputs/file-day.ts';
import { type BatchItem, readBatch, readRivals } from './batch.ts';
import { contentName } from './piece.ts';
import { readAhead } from './shared-group.ts';

/** The last line that a job has for one Group and one day. */
export interface DatedLine {
  item: BatchItem;
  asOf?: Day;
  source?: DaySource;
  /** The job's other lines for that Group and day, which count for nothing. */
  rivals: BatchItem[];
  /** For files of changes, whose line has no members: the Group as they leave it. */
  text?: GroupText;
}

/** All that a job has for one Group. */
export interface GroupLines {
  id: string;
  /** The line that has won the Group's key. It is the one that the job has yet to count. */
  winner: BatchItem;
  /** The newest first. */
  lines: DatedLine[];
  /** The Group's row before this task. */
  current: CurrentGroup | undefined;
}

/** The Groups of one `roster` batch, with the day of each of their lines. */
export async function readGroupLines(context: JobContext, task: number): Promise<GroupLines[]> {
  const winners = await readBatch(context, 'roster', task);
  const rivalsByKey = Map.groupBy(await readRivals(context), ({ key }) => key);
  const rows = await context.platform.table.getMany<CurrentGroup>(winners.map(({ key }) => currentKey(key)));
  return winners.map((winner, index) => {
    const current = rows[index]?.data;
    const rivals = winner.action === 'delete' ? [] : (rivalsByKey.get(winner.key) ?? []);
    const lines = linesByDay(winner, rivals, current?.naming);
    return { id: groupIdOf(winner.key) ?? winner.key, winner, lines, current };
  });
}

function linesByDay(winner: BatchItem, rivals: BatchItem[], naming: Naming | undefined): DatedLine[] {
  const byDay = Map.groupBy([...rivals, winner], ({ day }) => dayFor(day, naming).asOf);
  const lines: DatedLine[] = [];
  for (const items of byDay.values()) {
    const item = items.at(-1) ?? winner;
    lines.push({ item, ...dayFor(item.day, naming), rivals: items.slice(0, -1) });
  }
  return lines.sort((a, b) => compareDays(b.asOf, a.asOf));
}

/** A file's own day or, for a roster that remembers `--as-of name`, the one in its name. */
export function dayFor(day: FileDay | undefined, naming: Naming | undefined): Pick<FileDay, 'asOf' | 'source'> {
  if (day?.asOf !== undefined) return { asOf: day.asOf, source: day.source };
  if (naming?.givesDays && day?.inName !== undefined) return { asOf: day.inName, source: 'name' };
  return {};
}

/** Whether the Group needs a day that some line of it lacks: it is dated, or the job is about to date it. */
export function lacksDay({ job }: JobContext, { lines, current }: GroupLines): boolean {
  if (lines.every(({ asOf }) => asOf !== undefined)) return false;
  return latestDay(current) !== undefined || job.options.asOf !== undefined || lines.length > 1;
}

export function toChange(context: JobContext, { id, lines, current }: GroupLines): GroupChange {
  const [newest] = lines;
  const givesDays = newest?.source === 'name' ? true : current?.naming?.givesDays;
  const lastDay = newest?.item.day?.inName;
  const hasNaming = givesDays !== undefined || lastDay !== undefined || current?.naming !== undefined;
  return {
    id,
    lines: lines.map(({ item, asOf }) => ({ ...toLine(context, item), asOf })),
    naming: hasNaming ? { givesDays, lastDay } : undefined,
  };
}

export function toLine(context: JobContext, { piece, start, end, action }: BatchItem): GroupLine {
  if (action === 'delete') return {};
  return {
    async *text(range = { start: 0, end: end - start }) {
      const content = await context.scratch.open(contentName(piece));
      if (range.end > range.start) yield* content.stream({ start: start + range.start, end: start + range.end });
    },
    readAhead: () => readAhead(context, piece, end - start),
  };
}
