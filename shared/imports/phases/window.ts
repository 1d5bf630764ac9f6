import { cutWindow, rangeToRead, type WindowCut } from '../../ndjson/carry-over.ts';
import { lines } from '../../ndjson/lines.ts';
import { recordCarryOver, type Seam } from '../../ndjson/seam.ts';
import { checkLine } from '../check-line.ts';
import { readPinned } from '../input.ts';
import type { JobContext, Phase } from '../job.ts';
import { fileOf, type LaidFile, readLayout, sectionOf, windowRange } from '../layout.ts';
import { bodyPiece, PieceBuilder, savePiece, seamPiece } from '../piece.ts';

/** One task for each window: check its whole lines, leave its carry-over, and check any seam that this completes. */
export const window: Phase = {
  async run(context, number) {
    const { platform, job, scratch } = context;
    const file = fileOf(await readLayout(context, sectionOf(number)), number);
    const range = windowRange(job, file, number);
    const cut = cutWindow(await readPinned(platform.blobs, file, rangeToRead(range, file.size)), range, file.size);
    if (cut.body.bytes.length > 0) await checkBody(context, number, cut.body);

    const rows = { table: platform.table, key: (at: number) => scratch.key(`carry/${at}`), expires: scratch.expires };
    for (const seam of await recordCarryOver(rows, number, cut)) await checkSeam(context, file, seam);
  },
};

async function checkBody(context: JobContext, number: number, { bytes, offset }: WindowCut['body']): Promise<void> {
  const builder = new PieceBuilder(context.job.options.maxIssues);
  for (const { start, end } of lines(bytes))
    builder.addLine(checkLine(bytes.subarray(start, end)), offset + start, start);
  await savePiece(context, bodyPiece(number), builder.piece, bytes);
}

async function checkSeam(context: JobContext, file: LaidFile, seam: Seam): Promise<void> {
  const bytes = seam.bytes ?? (await readPinned(context.platform.blobs, file, seam.range));
  const builder = new PieceBuilder(context.job.options.maxIssues);
  builder.addLine(checkLine(bytes), seam.range.start, 0);
  await savePiece(context, seamPiece(seam.window), builder.piece, bytes);
}
