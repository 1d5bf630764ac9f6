import type { Finding } from '../../fhir/finding.ts';
import type { validatorCache } from '../../fhir/validation/source.ts';
import type { JobContext, Phase } from '../../jobs/job.ts';
import { type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { Entries } from '../../rosters/reading/entries.ts';
import { closeGroup } from '../check/long-line.ts';
import { checkStretch } from '../check/stretch.ts';
import { textOf } from '../inputs/input.ts';
import { namespaceOf } from '../namespace/namespace.ts';
import { fileOf, readLayout, sectionOf } from '../plan/layout.ts';
import { contentName, savePiece, windowOfPiece } from '../plan/piece.ts';
import { PieceBuilder } from '../plan/piece-builder.ts';
import { entriesName, readShared, readStretchTask, readsAhead } from '../plan/shared-group.ts';

const findingsName = (piece: number, stretch: number): JsonName<Finding[]> => jsonName(`findings/${piece}/${stretch}`);

/**
 * One task for each stretch of a very long Group: check its members and, while they are parsed, read them for the `roster`
 * phase. Whoever finishes a Group's last stretch writes its piece.
 */
export function membersPhase(validatorFor: ReturnType<typeof validatorCache>): Phase {
  return {
    async run(context, task) {
      const { platform, job, scratch } = context;
      const { piece, stretch: number } = await readStretchTask(context, task);
      const group = await readShared(context, piece);
      const stretch = group?.outline.stretches[number];
      if (!group || !stretch) throw new Error(`The job has no stretch ${task}.`);
      const { outline, offset, length } = group;
      const window = windowOfPiece(piece);
      const file = fileOf(await readLayout(context, sectionOf(job, window)), window);
      const validate = await validatorFor(platform.blobs, job.options);
      const rules = { options: job.options, validate, namespace: namespaceOf(job, file, validate.model) };
      const text = textOf(context, file, { start: offset, end: offset + length });
      const readsEntries = readsAhead(job);
      // The first task makes the piece's content while the others check.
      if (readsEntries && number === 0) await scratch.put(contentName(piece), text());

      const entries = new Entries();
      const onParsed = readsEntries ? entries.read.bind(entries) : undefined;
      const findings = await checkStretch(text, outline, stretch, rules, onParsed);
      const writes: Promise<void>[] = [];
      if (readsEntries) writes.push(scratch.put(entriesName(piece, number), entries.pack()));
      writes.push(scratch.putJson(findingsName(piece, number), findings));
      await Promise.all(writes);
      const finished = await finishStretch(context, piece, number);
      if (finished < outline.stretches.length) return;

      const checked = await closeGroup(text, group, rules, (_, index) => scratch.json(findingsName(piece, index)));
      const builder = new PieceBuilder(job, length);
      builder.addLine(checked, { start: 0, end: length }, { offset });
      await savePiece(context, piece, builder, text, readsEntries);
    },
  };
}

/** Marks a stretch as checked, and says how many of its Group's are. */
function finishStretch({ platform, scratch }: JobContext, piece: number, stretch: number): Promise<number> {
  return platform.table.addToSet(scratch.key(`checked/${piece}`), stretch, scratch.expires);
}
