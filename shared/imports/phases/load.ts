import { withId } from '../../fhir/values/meta.ts';
import { patientAt } from '../../fhir/values/subject.ts';
import type { JobContext, Phase } from '../../jobs/job.ts';
import { compactChanges } from '../../jobs/upkeep/compact.ts';
import { concurrently, inBatches } from '../../platform/concurrently.ts';
import { slicer } from '../../platform/streams.ts';
import { parseText } from '../../resources/learn.ts';
import { type Change, writeResources } from '../../resources/write.ts';
import { Finder } from '../../rosters/people/finder.ts';
import { linkOf } from '../../rosters/people/link.ts';
import { namespaceOfGroup } from '../../rosters/versions/versions.ts';
import { type BatchItem, readBatch, saveTally, writerOf } from '../plan/batch.ts';
import { contentName } from '../plan/piece.ts';
import { directoryOf } from '../plan/preview.ts';
import { total } from '../reports/counts.ts';

const COMPACT_MS = 3000;
const LINKS_PER_LOOKUP = 1000;

/** One task for each batch of resources other than Groups: write those that have changed. */
export const load: Phase = {
  async run(context, task) {
    await loadBatch(context, 'load', task);
  },

  async close({ platform, job }) {
    // So that a search right after the job is quick. The sweeper does what is left, or what fails here.
    if (!job.options.dryRun) await compactChanges(platform, COMPACT_MS).catch(() => undefined);
    return {};
  },
};

/** One task for each batch of a spreadsheet's Coverages that name their members by identifier, once those are stored. */
export const coverages: Phase = {
  run: (context, task) => loadBatch(context, 'coverages', task),
};

async function loadBatch(context: JobContext, kind: 'load' | 'coverages', task: number): Promise<void> {
  const { platform, job } = context;
  const byPiece = Map.groupBy(await readBatch(context, kind, task), ([, piece]) => piece);
  const read = await concurrently([...byPiece], 4, ([piece, items]) => readChanges(context, piece, items));
  const changes = kind === 'coverages' ? await withBeneficiaries(context, read.flat()) : read.flat();
  await saveTally(context, kind, task, await writeResources(platform, writerOf(job), changes));
}

/** Finds each as the roster's own entry will. */
async function withBeneficiaries(context: JobContext, changes: Change[]): Promise<Change[]> {
  const { roster = '', namespace } = context.job.options;
  const finder = new Finder(
    directoryOf(context, false),
    await namespaceOfGroup(context.platform.table, roster, namespace),
  );
  const around = { bases: [], contained: () => undefined };
  const found: Change[] = [];
  for (const some of inBatches(changes, LINKS_PER_LOOKUP)) {
    const links = some.map(({ body }) => linkOf(parseText(body).beneficiary, ['Patient'], around));
    await finder.find(links);
    for (const [at, change] of some.entries()) found.push({ ...change, beneficiary: { patient: links[at]?.key } });
  }
  return found;
}

/** One read serves all of a batch's lines in a piece. */
async function readChanges({ scratch }: JobContext, piece: number, items: BatchItem[]): Promise<Change[]> {
  const range = { start: Math.min(...items.map((item) => item[2])), end: Math.max(...items.map((item) => item[3])) };
  const slice = slicer(await Array.fromAsync((await scratch.open(contentName(piece))).stream(range)));
  // Where most of the range lost or was rejected, copies let the rest go.
  const sparse = total(items.map((item) => item[3] - item[2])) < (range.end - range.start) / 2;
  return items.map(({ 0: key, 2: start, 3: end, 4: action, 6: at }) => {
    const body = slice(start - range.start, end - range.start);
    if (action === 'delete') return { key };
    if (action === 'add-id') return { key, body: withId(body, key.slice(key.indexOf('/') + 1)) };
    return { key, body: sparse ? Buffer.from(body) : body, patient: at ? patientAt(body, at) : undefined };
  });
}
