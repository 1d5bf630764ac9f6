import { optionsFault } from '../../fhir/validation/allow.ts';
import type { validatorCache } from '../../fhir/validation/source.ts';
import { type JobContext, JobFailure, type Phase } from '../../jobs/job.ts';
import { cutWindow, rangeToRead, type WindowCut } from '../../ndjson/carry-over.ts';
import { lines } from '../../ndjson/lines.ts';
import { LONGEST_ORIGIN, type Origin, readOrigin } from '../../ndjson/origin.ts';
import { recordCarryOver } from '../../ndjson/seam.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';
import type { Envelope } from '../bundles/entries.ts';
import type { CheckedLine, LineRules } from '../check/checked-line.ts';
import { bundleEntryRules, checkEnvelope, checkLine, withEnvelope } from '../check/line.ts';
import { checkText, finishText, isLongLine, LONG_LINE_BYTES, openText } from '../check/long-line.ts';
import { readFile, textOf } from '../inputs/input.ts';
import { namespaceOf } from '../namespace/namespace.ts';
import { fileOf, type LaidFile, labelOf, readLayout, sectionOf, windowRange } from '../plan/layout.ts';
import { bodyPiece, PieceBuilder, savePiece, seamPiece } from '../plan/piece.ts';
import { isWorthSharing, listStretches, STRETCHES, shareGroup } from '../plan/shared-group.ts';

interface Checker {
  context: JobContext;
  file: LaidFile;
  rules: LineRules;
}

/** One task for each window: check its whole lines, leave its carry-over, and check any seam that this completes. */
export function windowPhase(validatorFor: ReturnType<typeof validatorCache>): Phase {
  return {
    async run(context, number) {
      const { platform, job, scratch } = context;
      const file = fileOf(await readLayout(context, sectionOf(job, number)), number);
      const { options } = job;
      const validate = await validatorFor(platform.blobs, options);
      const rules = {
        options,
        validate,
        namespace: namespaceOf(job, file, validate.model),
        sender: job.sender,
        type: file.type,
        deletions: file.deletions,
      };
      const fault = optionsFault(options, rules.validate);
      if (fault) throw new JobFailure(`${fault} Nothing was stored.`);
      const checker = { context, file, rules };
      const range = windowRange(job, file, number);
      const cut = cutWindow(await readFile(context, file, rangeToRead(range, file.size)), range, file.size);
      if (cut.body.bytes.length > 0) await checkLines(checker, bodyPiece(number), cut.body, lines(cut.body.bytes));

      const rows = { table: platform.table, key: (at: number) => scratch.key(`carry/${at}`), expires: scratch.expires };
      for (const { window, range, bytes: inline } of await recordCarryOver(rows, number, cut)) {
        if (range.end - range.start > LONG_LINE_BYTES) {
          await checkLongSeam(checker, seamPiece(window), range);
        } else {
          const bytes = inline ?? (await readFile(context, file, range));
          await checkLines(checker, seamPiece(window), { bytes, offset: range.start }, [
            { start: 0, end: bytes.length },
          ]);
        }
      }
    },

    async close(context) {
      const stretches = await listStretches(context);
      if (stretches.length > 0) await context.scratch.putJson(STRETCHES, stretches);
      return { tasks: { members: stretches.length } };
    },
  };
}

async function checkLines(
  checker: Checker,
  piece: number,
  { bytes, offset }: WindowCut['body'],
  ranges: Iterable<ByteRange>,
): Promise<void> {
  const { context, file, rules } = checker;
  const builder = new PieceBuilder(rules.options, bytes.length);
  for (const { start, end } of ranges) {
    const origin = file.hasOrigins ? readOrigin(bytes.subarray(start, end)) : undefined;
    const range = { start: start + (origin?.length ?? 0), end };
    const line = bytes.subarray(range.start, end);
    const checked =
      origin || isLongLine(line.length, rules)
        ? await check(checker, (part) => [line.subarray(part?.start, part?.end)], line.length, origin)
        : checkLine(line, rules);
    builder.addLine(checked, range, origin ?? { offset: offset + start });
  }
  await savePiece(context, piece, builder, bytes);
}

async function check(
  checker: Checker,
  text: GroupText,
  length: number,
  origin: Origin | undefined,
): Promise<CheckedLine[]> {
  const { type, deletions } = labelOf(checker.file, origin?.part);
  const given = { ...checker.rules, type, deletions };
  const envelope: Envelope | undefined = origin?.note === undefined ? undefined : JSON.parse(origin.note);
  const rules = origin?.entry === undefined ? given : bundleEntryRules(given);
  return checkEnvelope(envelope, rules) ?? withEnvelope(await checkText(text, length, rules), envelope, rules);
}

/** The line may be gigabytes long. */
async function checkLongSeam(checker: Checker, piece: number, { start, end }: ByteRange): Promise<void> {
  const { context, file, rules } = checker;
  const origin = file.hasOrigins
    ? readOrigin(await readFile(context, file, { start, end: start + LONGEST_ORIGIN }))
    : undefined;
  const range = { start: start + (origin?.length ?? 0), end };
  const length = range.end - range.start;
  const text = textOf(context, file, range);
  const opened = origin ? await check(checker, text, length, origin) : await openText(text, length, rules);
  if (!Array.isArray(opened) && isWorthSharing(opened))
    return shareGroup(context, piece, { ...opened, offset: start, length });
  const builder = new PieceBuilder(rules.options, length);
  builder.addLine(await finishText(text, opened, rules), { start: 0, end: length }, origin ?? { offset: start });
  await savePiece(context, piece, builder, text);
}
