import type { Finding } from '../../fhir/finding.ts';
import type { validatorCache } from '../../fhir/validation/source.ts';
import type { Phase } from '../../jobs/job.ts';
import { type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { Entries } from '../../rosters/reading/entries.ts';
import { closeGroup } from '../check/long-line.ts';
import { checkStretch } from '../check/stretch.ts';
import { textOf } from '../inputs/input.ts';
import { namespaceOf } from '../namespace/namespace.ts';
import { fileOf, readLayout, sectionOf } from '../plan/layout.ts';
import { contentName, PieceBuilder, savePiece, windowOfPiece } from '../plan/piece.ts';
import { entriesName, readShared, readsAhead, STRETCHES } from '../plan/shared-group.ts';

const findingsName = (piece: number, stretch: number): JsonName<Finding[]> => jsonName(`findings/${piece}/${stretch}`);

/**
 * One task for each stretch of a very long Group: check its members and, while they are parsed, read them for the `roster`
 * phase. Whoever finishes a Group's last stretch writes its piece.
 */
export function membersPhase(validatorFor: ReturnType<typeof validatorCache>): Phase {
  return {
    async run(context, task) {
      const { platform, job, scratch } = context;
      const [piece = -1, number = -1] = (await scratch.json(STRETCHES))[task] ?? [];
      const group = await readShared(context, piece);
      const stretch = group?.outline.stretches[number];
      if (!group || !stretch) throw new Error(`The job has no stretch ${task}.`);
      const { outline, offset, length } = group;
      const window = windowOfPiece(piece);
      const file = fileOf(await readLayout(context, sectionOf(job, window)), window);
      const validate = await validatorFor(platform.blobs, job.options);
      const rules = { options: job.options, validate, namespace: namespaceOf(job, file, validate.model) };
      const text = textOf(context, file, { start: offset, end: offset + length });
      // The first task makes the piece's content while the others check.
      const isAhead = readsAhead(job);
      if (isAhead && number === 0) await scratch.put(contentName(piece), text());

      const entries = new Entries();
      const onParsed = isAhead ? entries.read.bind(entries) : undefined;
      const findings = await checkStretch(text, outline, stretch, rules, onParsed);
      await Promise.all([
        isAhead && scratch.put(entriesName(piece, number), entries.pack()),
        scratch.putJson(findingsName(piece, number), findings),
      ]);
      const finished = await platform.table.addToSet(scratch.key(`checked/${piece}`), number, scratch.expires);
      if (finished < outline.stretches.length) return;

      const checked = await closeGroup(text, group, rules, (_, at) => scratch.json(findingsName(piece, at)));
      const builder = new PieceBuilder(job.options, length);
      builder.addLine(checked, { start: 0, end: length }, { offset });
      await savePiece(context, piece, builder, text, isAhead);
    },
  };
}
