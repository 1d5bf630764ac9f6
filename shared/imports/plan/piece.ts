import type { JobContext } from '../../jobs/job.ts';
import { type BytesName, bytesName, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';
import type { LongText } from '../namespace/long-group.ts';
import { saveRejects } from '../reports/rejected.ts';
import { fileOf, type LaidFile, readLayout, windowsOf } from './layout.ts';
import type { PieceBuilder } from './piece-builder.ts';
import { decodePiece, type Piece, type StoredPiece } from './piece-format.ts';

/**
 * Checked lines are kept in pieces. Each window has up to two: its whole lines, and the seam that its tail starts. In
 * the order of their numbers, the pieces are the job's lines in order.
 */
export const bodyPiece = (window: number): number => window * 2;
export const seamPiece = (window: number): number => window * 2 + 1;
export const windowOfPiece = (piece: number): number => Math.floor(piece / 2);

const pieceName = (piece: number): JsonName<StoredPiece> => jsonName(`piece/${piece}`);
/** The content is a copy of the piece's bytes, so that once a job is checked it no longer depends on its input. */
export const contentName = (piece: number): BytesName => bytesName(`content/${piece}`);

export interface NumberedPiece {
  number: number;
  file: LaidFile;
  piece: Piece;
}

export async function savePiece(
  context: JobContext,
  number: number,
  { piece, texts, rejects, needsContent }: PieceBuilder,
  bytes: Buffer | GroupText,
  isContentSaved = false,
): Promise<void> {
  const { scratch, job } = context;
  const writes: Promise<void>[] = [];
  if (needsContent && !isContentSaved) {
    const content = texts.length === 0 && Buffer.isBuffer(bytes) ? bytes : streamContent(bytes, texts);
    writes.push(scratch.put(contentName(number), content));
  }
  if (job.options.keepRejected) writes.push(saveRejects(context, number, rejects, bytes));
  writes.push(scratch.putJson(pieceName(number), piece));
  await Promise.all(writes);
}

/** The piece's bytes, and then its texts. Short texts in a row make one chunk. */
async function* streamContent(bytes: Buffer | GroupText, texts: (Buffer | LongText)[]): AsyncGenerator<Buffer> {
  if (Buffer.isBuffer(bytes)) yield bytes;
  else yield* bytes();
  let short: Buffer[] = [];
  for (const text of texts) {
    if (Buffer.isBuffer(text)) {
      short.push(text);
    } else {
      yield Buffer.concat(short);
      short = [];
      yield* text.chunks();
    }
  }
  yield Buffer.concat(short);
}

/** A section's pieces in order, one in memory at a time. */
export async function* readPieces(context: JobContext, section: number): AsyncGenerator<NumberedPiece> {
  const layout = await readLayout(context, section);
  const numbers = windowsOf(context.job, section).flatMap((window) => [bodyPiece(window), seamPiece(window)]);
  const readers = await context.scratch.findJson(numbers.map(pieceName));
  for (const [index, number] of numbers.entries()) {
    const read = readers[index];
    if (!read) continue;
    const piece = await read().then(decodePiece);
    yield { number, file: fileOf(layout, windowOfPiece(number)), piece };
  }
}
