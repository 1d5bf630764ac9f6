import type { Severity } from '../../fhir/finding.ts';
import { MOST_NOTES } from '../../fhir/validation/trail.ts';
import { type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import type { ScratchItem } from '../../jobs/scratch.ts';
import { type BytesName, bytesName, firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { partitionsWithRanks } from '../../migrations/format-1/imports.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Rank } from '../check/rank.ts';
import { KeyRows, keyDigest, readBucket, readBucketSizes } from '../plan/duplicates.ts';
import { total } from '../reports/counts.ts';
import { keysName, readSummaries } from './sort.ts';

export const startName = (section: number): JsonName<SectionStart> => jsonName(`start/${section}`);
/** Both are `KeyRows`, dealt to the sections. */
const supersededName = (partition: number): BytesName => bytesName(`superseded/${partition}`);
const winnersName = (partition: number): BytesName => bytesName(`winners/${partition}`);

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
  /** Whether any section has a Group. */
  hasGroups?: boolean;
}

/** One task for each partition of the keys: find the lines that another section supersedes, and tell their sections. */
export const dedupe: Phase = {
  async run(context, partition) {
    const sections = taskCount(context.job, 'sort');
    const rows = new KeyRows(
      context.job,
      await fromEach(context, keysName, sections, (keys) => readBucket(context.job, keys, partition)),
    );
    const winners = rows.findWinners();
    const losers = rows.deal(sections, (row) => (winners[row] === row ? undefined : rows.section(row)));
    // A section that has a loser is told how new the winner is.
    const told = winners.map((winner, row) =>
      Number((winner !== row || rows.hasLosers(row)) && rows.rank(winner) !== undefined),
    );
    for (const [row, winner] of winners.entries()) if (told[row]) rows.takeRank(row, winner);
    await context.scratch.put(supersededName(partition), losers);
    await context.scratch.put(
      winnersName(partition),
      rows.deal(sections, (row) => (told[row] ? rows.section(row) : undefined)),
    );
  },

  async close(context) {
    const summaries = await readSummaries(context);
    const partitions = taskCount(context.job, 'dedupe');
    const sizes = await fromEach(context, supersededName, partitions, (dealt) =>
      readBucketSizes(context.job, dealt, summaries.length),
    );
    const validInJob = total(summaries.flatMap(({ shares }) => shares.map(({ valid }) => valid)));
    const hasGroups = summaries.some((summary) => summary.hasGroups);
    const noted = new Set<string>();
    const starts: SectionStart[] = [];
    let [file, lines, error, warning] = [0, 0, 0, 0];
    for (const [section, { shares, found, superseded, ...summary }] of summaries.entries()) {
      const notes = summary.notes.filter((note) => !noted.has(note)).slice(0, MOST_NOTES - noted.size);
      for (const note of notes) noted.add(note);
      starts.push({ file, lines, found: { error, warning }, notes, validInJob, hasGroups });
      for (const share of shares) {
        lines = (share.file === file ? lines : 0) + share.length;
        file = share.file;
      }
      error += found.error;
      warning += found.warning + notes.length + superseded + total(sizes.map((bySection) => bySection[section] ?? 0));
    }
    await concurrently(starts, 16, (start, section) => context.scratch.putJson(startName(section), start));
    return {};
  },
};

/** Says, of a valid line's place in this section, whether another line supersedes it. */
export async function readSuperseded(context: JobContext, section: number): Promise<(place: number) => boolean> {
  const partitions = taskCount(context.job, 'dedupe');
  const rows = new KeyRows(context.job, [
    await readBucket(context.job, await context.scratch.open(keysName(section)), partitions),
    ...(await fromEach(context, supersededName, partitions, (dealt) => readBucket(context.job, dealt, section))),
  ]);
  const places = Uint32Array.from({ length: rows.count }, (_, row) => rows.place(row));
  const flags = new Uint8Array(places.reduce((last, place) => Math.max(last, place), 0) + 1);
  for (const place of places) flags[place] = 1;
  return (place) => flags[place] === 1;
}

/** Gives the rank of the line that wins the key of one of this section's superseded lines, if it has one. */
export async function readWinners(context: JobContext, section: number): Promise<(key: string) => Rank | undefined> {
  const partitions = partitionsWithRanks(context.job, taskCount(context.job, 'dedupe'));
  const rows = new KeyRows(
    context.job,
    await fromEach(context, winnersName, partitions, (dealt) => readBucket(context.job, dealt, section)),
  );
  const ranks = new Map(Array.from({ length: rows.count }, (_, row) => [rows.digest(row), rows.rank(row)]));
  return (key) => (ranks.size > 0 ? ranks.get(keyDigest(key)) : undefined);
}

async function fromEach<Result>(
  { scratch }: JobContext,
  nameOf: (number: number) => BytesName,
  count: number,
  read: (item: ScratchItem) => Promise<Result>,
): Promise<Result[]> {
  return concurrently(firstNames(count, nameOf), 16, async (name) => read(await scratch.open(name)));
}
