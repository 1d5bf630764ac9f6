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
import { bodyPiece, savePiece, seamPiece } from '../plan/piece.ts';
import { PieceBuilder } from '../plan/piece-builder.ts';
import { isWorthSharing, saveStretchTasks, shareGroup } from '../plan/shared-group.ts';

/** What it takes to check the lines of one file. */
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
      const checker = await checkerFor(context, number, validatorFor);
      const { file } = checker;
      const range = windowRange(job, file, number);
      const bytes = await readFile(context, file, rangeToRead(range, file.size));
      const cut = cutWindow(bytes, range, file.size);
      if (cut.body.bytes.length > 0) await checkLines(checker, bodyPiece(number), cut.body, lines(cut.body.bytes));

      const carryOvers = {
        table: platform.table,
        key: (window: number) => scratch.key(`carry/${window}`),
        expires: scratch.expires,
      };
      const seams = await recordCarryOver(carryOvers, number, cut);
      for (const seam of seams) await checkSeam(checker, seamPiece(seam.window), seam.range, seam.bytes);
    },

    async close(context) {
      return { tasks: { members: await saveStretchTasks(context) } };
    },
  };
}

async function checkerFor(
  context: JobContext,
  window: number,
  validatorFor: ReturnType<typeof validatorCache>,
): Promise<Checker> {
  const { platform, job } = context;
  const { options, sender } = job;
  const file = fileOf(await readLayout(context, sectionOf(job, window)), window);
  const validate = await validatorFor(platform.blobs, options);
  const namespace = namespaceOf(job, file, validate.model);
  const fault = optionsFault(options, validate);
  if (fault) throw new JobFailure(`${fault} Nothing was stored.`);
  return { context, file, rules: { options, validate, namespace, sender, type: file.type, deletions: file.deletions } };
}

/** `carried` is the line's bytes, if the carry-over records had them all. */
async function checkSeam(
  checker: Checker,
  piece: number,
  range: ByteRange,
  carried: Buffer | undefined,
): Promise<void> {
  if (range.end - range.start > LONG_LINE_BYTES) return checkLongSeam(checker, piece, range);
  const bytes = carried ?? (await readFile(checker.context, checker.file, range));
  await checkLines(checker, piece, { bytes, offset: range.start }, [{ start: 0, end: bytes.length }]);
}

/** Checks the lines at these ranges of some bytes, and saves them as a piece. */
async function checkLines(
  checker: Checker,
  piece: number,
  { bytes, offset }: WindowCut['body'],
  ranges: Iterable<ByteRange>,
): Promise<void> {
  const { context, file, rules } = checker;
  const builder = new PieceBuilder(context.job, bytes.length);
  for (const { start, end } of ranges) {
    const origin = file.hasOrigins ? readOrigin(bytes.subarray(start, end)) : undefined;
    const range = { start: start + (origin?.length ?? 0), end };
    const line = bytes.subarray(range.start, end);
    let checked: CheckedLine[];
    if (origin) checked = await checkWithOrigin(checker, asText(line), line.length, origin);
    else if (isLongLine(line.length, rules)) checked = await checkText(asText(line), line.length, rules);
    else checked = checkLine(line, rules);
    builder.addLine(checked, range, origin ?? { offset: offset + start });
  }
  await savePiece(context, piece, builder, bytes);
}

function asText(line: Buffer): GroupText {
  return (part) => [line.subarray(part?.start, part?.end)];
}

/** A line of a copy goes by the rules of the file that it came from, and may have been an entry of a Bundle. */
async function checkWithOrigin(
  checker: Checker,
  text: GroupText,
  length: number,
  origin: Origin,
): Promise<CheckedLine[]> {
  const { type, deletions } = labelOf(checker.file, origin.part);
  const fileRules = { ...checker.rules, type, deletions };
  const rules = origin.bundleEntry === undefined ? fileRules : bundleEntryRules(fileRules);
  const envelope: Envelope | undefined = origin.note === undefined ? undefined : JSON.parse(origin.note);
  const settled = checkEnvelope(envelope, rules);
  if (settled) return settled;
  return withEnvelope(await checkText(text, length, rules), envelope, rules);
}

/** The line may be gigabytes long. */
async function checkLongSeam(checker: Checker, piece: number, { start, end }: ByteRange): Promise<void> {
  const { context, file, rules } = checker;
  let origin: ReturnType<typeof readOrigin> | undefined;
  if (file.hasOrigins) origin = readOrigin(await readFile(context, file, { start, end: start + LONGEST_ORIGIN }));
  const range = { start: start + (origin?.length ?? 0), end };
  const length = range.end - range.start;
  const text = textOf(context, file, range);

  let checked: CheckedLine[];
  if (origin) {
    checked = await checkWithOrigin(checker, text, length, origin);
  } else {
    const opened = await openText(text, length, rules);
    if (!Array.isArray(opened) && isWorthSharing(opened)) {
      return shareGroup(context, piece, { ...opened, offset: start, length });
    }
    checked = await finishText(text, opened, rules);
  }
  const builder = new PieceBuilder(context.job, length);
  builder.addLine(checked, { start: 0, end: length }, origin ?? { offset: start });
  await savePiece(context, piece, builder, text);
}
