import type { Severity } from '../../fhir/finding.ts';
import { MAX_NOTES } from '../../fhir/validation/trail.ts';
import { type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import type { ScratchItem } from '../../jobs/scratch.ts';
import { type BytesName, bytesName, firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { partitionsWithRanks } from '../../migrations/format-1/imports.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Rank } from '../check/rank.ts';
import { KeyRows, keyDigest, readBucket, readBucketSizes } from '../plan/duplicates.ts';
import { total } from '../reports/counts.ts';
import { keysName, readSummaries, type SectionSummary } from './sort.ts';

export const startName = (section: number): JsonName<SectionStart> => jsonName(`start/${section}`);
/** The `KeyRows` of the lines that lost in a partition, dealt to their sections. */
const supersededName = (partition: number): BytesName => bytesName(`superseded/${partition}`);
/** The same for the keys that have losers, where each row has its winner's rank and day. */
const winnersName = (partition: number): BytesName => bytesName(`winners/${partition}`);

const PARALLEL_CALLS = 16;

/** What comes before a section: the prefix sums that it needs to number its lines and issues. */
export interface SectionStart {
  /** The file that the last piece before it belongs to, and that file's lines so far. */
  file: number;
  lines: number;
  found: Record<Severity, number>;
  /** Those of its notes that no earlier section has. */
  notes: string[];
  /** The valid lines of all sections. */
  validInJob: number;
  /** Set if any section has a Group. */
  hasGroups?: boolean;
}

/** One task for each partition of the keys: find the lines that another section supersedes, and tell their sections. */
export const dedupe: Phase = {
  async run(context, partition) {
    const { job, scratch } = context;
    const sections = taskCount(job, 'sort');
    const rows = new KeyRows(job, await readBuckets(context, firstNames(sections, keysName), partition));
    const winners = rows.findWinners();
    const losers = rows.deal(sections, (row) => (winners[row] === row ? undefined : rows.section(row)));
    await scratch.put(supersededName(partition), losers);
    await scratch.put(winnersName(partition), dealWinnersRanks(rows, winners, sections));
  },

  async close(context) {
    const { job, scratch } = context;
    const summaries = await readSummaries(context);
    const names = firstNames(taskCount(job, 'dedupe'), supersededName);
    const ofPartitions = await readEach(context, names, (dealt) => readBucketSizes(job, dealt, summaries.length));
    const lostToOthers = summaries.map((_, section) => total(ofPartitions.map((sizes) => sizes[section] ?? 0)));
    const starts = sectionStarts(summaries, lostToOthers);
    await concurrently(starts, PARALLEL_CALLS, (start, section) => scratch.putJson(startName(section), start));
    return {};
  },
};

/** Tells each section that has a loser how new the winner is, so that it can warn if an older version won. */
function dealWinnersRanks(rows: KeyRows, winners: Int32Array, sections: number): Buffer {
  const isTold = new Uint8Array(rows.count);
  for (const [row, winner] of winners.entries()) {
    // A row that wins here may have superseded others in its own section.
    const standsForLoser = winner !== row || rows.hasLosers(row);
    if (!standsForLoser) continue;
    if (rows.rank(winner) === undefined && rows.dayNumber(winner) === 0) continue;
    rows.copyRankAndDay(winner, row);
    isTold[row] = 1;
  }
  return rows.deal(sections, (row) => (isTold[row] ? rows.section(row) : undefined));
}

/** `lostToOthers` says, for each section, how many of its lines another section supersedes. */
function sectionStarts(summaries: SectionSummary[], lostToOthers: number[]): SectionStart[] {
  const validInJob = total(summaries.flatMap(({ shares }) => shares.map(({ valid }) => valid)));
  const hasGroups = summaries.some((summary) => summary.hasGroups);
  const noted = new Set<string>();
  const found = { error: 0, warning: 0 };
  const starts: SectionStart[] = [];
  let file = 0;
  let lines = 0;
  for (const [section, summary] of summaries.entries()) {
    const notes = summary.notes.filter((note) => !noted.has(note)).slice(0, MAX_NOTES - noted.size);
    for (const note of notes) noted.add(note);
    starts.push({ file, lines, found: { ...found }, notes, validInJob, hasGroups });

    for (const share of summary.shares) {
      if (share.file !== file) lines = 0;
      file = share.file;
      lines += share.length;
    }
    // Each note is a warning, and so is each superseded line. Those that lose to a later day are not, and must not use up
    // the room for the newest day's warnings.
    const superseded = summary.hasDays ? 0 : summary.superseded + (lostToOthers[section] ?? 0);
    found.error += summary.found.error;
    found.warning += summary.found.warning + notes.length + superseded;
  }
  return starts;
}

/** Says, of a line's index among this section's valid lines, whether another line supersedes it. */
export async function readSuperseded(context: JobContext, section: number): Promise<(lineIndex: number) => boolean> {
  const { job, scratch } = context;
  const partitions = taskCount(job, 'dedupe');
  // The sort phase put these in the bucket past the partitions'.
  const lostWithin = await readBucket(job, await scratch.open(keysName(section)), partitions);
  const lostToOthers = await readBuckets(context, firstNames(partitions, supersededName), section);
  const rows = new KeyRows(job, [lostWithin, ...lostToOthers]);
  const indexes = Uint32Array.from({ length: rows.count }, (_, row) => rows.lineIndex(row));
  const highest = indexes.reduce((a, b) => Math.max(a, b), 0);
  const hasLost = new Uint8Array(highest + 1);
  for (const index of indexes) hasLost[index] = 1;
  return (lineIndex) => hasLost[lineIndex] === 1;
}

/** How new the line is that wins a key. */
export interface Winner {
  rank: Rank | undefined;
  /** That of its file, or 0. */
  dayNumber: number;
}

/** Takes the key of one of a section's superseded lines. Undefined if its winner has neither a rank nor a day. */
export type WinnerOf = (key: string) => Winner | undefined;

export async function readWinners(context: JobContext, section: number): Promise<WinnerOf> {
  const { job } = context;
  const partitions = partitionsWithRanks(job, taskCount(job, 'dedupe'));
  const rows = new KeyRows(job, await readBuckets(context, firstNames(partitions, winnersName), section));
  const rowsByDigest = new Map<string, number>();
  for (let row = 0; row < rows.count; row++) rowsByDigest.set(rows.digest(row), row);
  // A job with no ranks and no days is spared the digests.
  if (rowsByDigest.size === 0) return () => undefined;
  return (key) => {
    const row = rowsByDigest.get(keyDigest(key));
    return row === undefined ? undefined : { rank: rows.rank(row), dayNumber: rows.dayNumber(row) };
  };
}

/** The same bucket of each item. */
function readBuckets(context: JobContext, names: BytesName[], bucket: number): Promise<Buffer[]> {
  return readEach(context, names, (dealt) => readBucket(context.job, dealt, bucket));
}

function readEach<Result>(
  { scratch }: JobContext,
  names: BytesName[],
  read: (item: ScratchItem) => Promise<Result>,
): Promise<Result[]> {
  return concurrently(names, PARALLEL_CALLS, async (name) => read(await scratch.open(name)));
}
