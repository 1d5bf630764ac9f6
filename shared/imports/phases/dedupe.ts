import type { Severity } from '../../fhir/finding.ts';
import { type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import { numbered, type Parcel } from '../../jobs/scratch.ts';
import { concurrently } from '../../platform/concurrently.ts';
import { total } from '../counts.ts';
import {
  dealRows,
  findSuperseded,
  placeOfRow,
  readBucket,
  readBucketSizes,
  rowCount,
  sectionOfRow,
} from '../duplicates.ts';
import { MOST_NOTES } from '../piece.ts';
import { readSummaries } from './sort.ts';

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
}

/** One task for each partition of the keys: find the lines that a later section supersedes, and tell their sections. */
export const dedupe: Phase = {
  async run(context, partition) {
    const sections = taskCount(context.job, 'sort');
    const rows = Buffer.concat(await fromEach(context, 'keys', sections, (keys) => readBucket(keys, partition)));
    const superseded = findSuperseded(rows);
    const losers = dealRows(rows, sections, (row) => (superseded[row] ? sectionOfRow(rows, row) : undefined));
    await context.scratch.put(`superseded/${partition}`, losers);
  },

  async close(context) {
    const summaries = await readSummaries(context);
    const partitions = taskCount(context.job, 'dedupe');
    const sizes = await fromEach(context, 'superseded', partitions, (dealt) =>
      readBucketSizes(dealt, summaries.length),
    );
    const validInJob = total(summaries.flatMap(({ shares }) => shares.map(({ valid }) => valid)));
    const noted = new Set<string>();
    const starts: SectionStart[] = [];
    let [file, lines, error, warning] = [0, 0, 0, 0];
    for (const [section, { shares, found, superseded, ...summary }] of summaries.entries()) {
      const notes = summary.notes.filter((note) => !noted.has(note)).slice(0, MOST_NOTES - noted.size);
      for (const note of notes) noted.add(note);
      starts.push({ file, lines, found: { error, warning }, notes, validInJob });
      for (const share of shares) {
        lines = (share.file === file ? lines : 0) + share.length;
        file = share.file;
      }
      error += found.error;
      warning += found.warning + notes.length + superseded + total(sizes.map((bySection) => bySection[section] ?? 0));
    }
    await concurrently(starts, 16, (start, section) => context.scratch.putJson(`start/${section}`, start));
    return {};
  },
};

/** Says, of a valid line's place in this section, whether a later line supersedes it. */
export async function readSuperseded(context: JobContext, section: number): Promise<(place: number) => boolean> {
  const partitions = taskCount(context.job, 'dedupe');
  const rows = Buffer.concat([
    await readBucket(await context.scratch.open(`keys/${section}`), partitions),
    ...(await fromEach(context, 'superseded', partitions, (dealt) => readBucket(dealt, section))),
  ]);
  const places = Uint32Array.from({ length: rowCount(rows) }, (_, row) => placeOfRow(rows, row));
  const flags = new Uint8Array(places.reduce((last, place) => Math.max(last, place), 0) + 1);
  for (const place of places) flags[place] = 1;
  return (place) => flags[place] === 1;
}

async function fromEach<Result>(
  { scratch }: JobContext,
  kind: string,
  count: number,
  read: (parcel: Parcel) => Promise<Result>,
): Promise<Result[]> {
  return concurrently(numbered(kind, count), 16, async (name) => read(await scratch.open(name)));
}
