import { splitKey } from '../../fhir/values/identity.ts';
import { withId } from '../../fhir/values/meta.ts';
import { patientAt } from '../../fhir/values/subject.ts';
import type { JobContext, Phase } from '../../jobs/job.ts';
import { compactChanges } from '../../jobs/upkeep/compact.ts';
import { concurrently, inBatches } from '../../platform/concurrently.ts';
import { slicer } from '../../platform/streams.ts';
import type { Change } from '../../resources/index-update.ts';
import { parseText } from '../../resources/index-update.ts';
import { writeResources } from '../../resources/write.ts';
import { Finder } from '../../rosters/people/finder.ts';
import { linkOf } from '../../rosters/people/link.ts';
import { namespaceOfGroup } from '../../rosters/versions/versions.ts';
import { type BatchItem, PIECES_READ_AT_ONCE, readBatch, saveTally, writerOf } from '../plan/batch.ts';
import { dateChanges } from '../plan/late-files.ts';
import { LateLines } from '../plan/late-lines.ts';
import { contentName } from '../plan/piece.ts';
import { directoryOf } from '../plan/preview.ts';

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
  const byPiece = Map.groupBy(await readBatch(context, kind, task), ({ piece }) => piece);
  const lateLines = new LateLines(context);
  const ofPieces = await concurrently([...byPiece], PIECES_READ_AT_ONCE, async ([piece, items]) => {
    const ofPiece = await readChanges(context, piece, items);
    await dateChanges(context, piece, ofPiece, lateLines);
    return ofPiece;
  });
  let changes = ofPieces.flat();
  if (kind === 'coverages') changes = await withBeneficiaries(context, changes);
  const outcomes = await writeResources(platform, writerOf(job), changes);
  await lateLines.save(kind, task);
  await saveTally(context, kind, task, outcomes);
}

/** Finds each Coverage's member in the same way as the roster's entry for that member will. */
async function withBeneficiaries(context: JobContext, changes: Change[]): Promise<Change[]> {
  const { roster = '', namespace } = context.job.options;
  const groupsNamespace = await namespaceOfGroup(context.platform.table, roster, namespace);
  const finder = new Finder(directoryOf(context, false), groupsNamespace);
  const around = { bases: [], contained: () => undefined };
  const found: Change[] = [];
  for (const some of inBatches(changes, LINKS_PER_LOOKUP)) {
    const links = some.map(({ body }) => linkOf(parseText(body).beneficiary, ['Patient'], around));
    await finder.find(links);
    for (const [index, change] of some.entries()) {
      found.push({ ...change, beneficiary: { patient: links[index]?.key } });
    }
  }
  return found;
}

/** One read serves all of a batch's lines in a piece. */
async function readChanges({ scratch }: JobContext, piece: number, items: BatchItem[]): Promise<Change[]> {
  const range = { start: Number.POSITIVE_INFINITY, end: 0 };
  let wantedBytes = 0;
  for (const { start, end } of items) {
    range.start = Math.min(range.start, start);
    range.end = Math.max(range.end, end);
    wantedBytes += end - start;
  }
  const content = await scratch.open(contentName(piece));
  const slice = slicer(await Array.fromAsync(content.stream(range)));
  // Where most of the range lost or was rejected, the wanted lines are copied so that the rest can be freed.
  const isSparse = wantedBytes < (range.end - range.start) / 2;
  return items.map(({ key, start, end, action, patientOffset }) => {
    if (action === 'delete') return { key };
    const body = slice(start - range.start, end - range.start);
    if (action === 'add-id') {
      const { id } = splitKey(key);
      return { key, body: withId(body, id) };
    }
    const patient = patientOffset ? patientAt(body, patientOffset) : undefined;
    return { key, body: isSparse ? Buffer.from(body) : body, patient };
  });
}
