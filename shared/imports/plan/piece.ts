import { type Finding, isError, type Severity } from '../../fhir/finding.ts';
import { isAllowable } from '../../fhir/rules.ts';
import { MOST_NOTES } from '../../fhir/validation/trail.ts';
import { groupIdOf } from '../../fhir/values/identity.ts';
import type { JobContext } from '../../jobs/job.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { type BytesName, bytesName, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { upgradeFinding } from '../../migrations/format-1/imports.ts';
import type { Origin } from '../../ndjson/origin.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';
import type { Action, CheckedLine } from '../check/checked-line.ts';
import type { Rank } from '../check/rank.ts';
import type { LongText } from '../namespace/long-group.ts';
import { type Reject, saveRejects } from '../reports/rejected.ts';
import { joinRemedies, type Remedy } from '../reports/report.ts';
import { fileOf, type LaidFile, readLayout, windowsOf } from './layout.ts';

/**
 * Checked lines are kept in pieces. Each window has up to two: its whole lines, and the seam that its tail starts. In
 * the order of their numbers, the pieces are the job's lines in order.
 */
export const bodyPiece = (window: number): number => window * 2;
export const seamPiece = (window: number): number => window * 2 + 1;
export const windowOfPiece = (piece: number): number => Math.floor(piece / 2);

/** Which of a copy's files a line is from, and which entry of a Bundle. */
export type Within = Pick<Origin, 'part' | 'entry'>;

/**
 * A valid line. `line` counts from 0, in the piece or, where lines carry their origin, in the file. `offset` is in the
 * file, and `start` and `end` are in the piece's content.
 */
export type Entry = [
  key: string,
  line: number,
  offset: number,
  start: number,
  end: number,
  action?: Action | null,
  more?: (Rank & Within & Pick<CheckedLine, 'traits'>) | null,
  patient?: number | null,
];

/** `finding` is an index into the piece's findings, which lines with the same fault share. */
export type PieceIssue = [line: number, offset: number, finding: number, within?: Within];

export interface Piece {
  /** How far it moves the line number. */
  length: number;
  blank: number;
  rejected: number;
  /** In a copy of several files, the part of each rejected line. */
  rejectedParts?: number[];
  /** How many of the blank lines are block headers, by their part, or under 0. Absent if none are. */
  headers?: Record<number, number>;
  entries: Entry[];
  /** See `CheckedLine`. They are compared, and never stored. */
  rejectedPatients?: Entry[];
  issues: PieceIssue[];
  findings: Finding[];
  /** The details of the findings that a job reports once. Each has one issue here, and is not among those found. */
  notes: string[];
  /** Absent when no flags would load any of its rejected lines. */
  remedy?: Remedy;
  /** All that were found, including those past the job's limit, which are not kept. */
  found: Record<Severity, number>;
}

export class PieceBuilder {
  readonly piece: Piece = {
    length: 0,
    blank: 0,
    rejected: 0,
    entries: [],
    issues: [],
    findings: [],
    notes: [],
    found: { error: 0, warning: 0 },
  };
  readonly #findings = new Map<string, number>();
  /** The texts that are not in the piece's bytes as they are. In its content, they follow those. */
  readonly texts: (Buffer | LongText)[] = [];
  readonly rejects: Reject[] = [];
  readonly #maxIssues: number;
  #contentBytes: number;

  constructor({ maxIssues }: JobOptions, bytes: number) {
    this.#maxIssues = maxIssues;
    this.#contentBytes = bytes;
  }

  /** Adds the next line, which is at `range` in the piece's content. Its `line` counts in the piece, by default. */
  addLine(checked: CheckedLine[], range: ByteRange, origin: Omit<Origin, 'line'> & { line?: number }): void {
    const { piece } = this;
    const { line = piece.length, part } = origin;
    piece.length++;
    if (checked.length === 0) piece.blank++;
    for (const one of checked) {
      const {
        key,
        action,
        rank,
        traits,
        patientOffset: patient,
        start,
        end,
        findings,
        text,
        bundleEntry: entry = origin.entry,
      } = one;
      const offset = text || start === checked[0]?.start ? origin.offset : origin.offset + start;
      const within = (part ?? entry) === undefined ? undefined : { part, entry };
      if (key === undefined && findings.some(isError)) {
        // Of resources that were joined on a line, only this one. Of a line of deletions, the line once.
        const own = checked.length > 1 && end > start ? { start: range.start + start, end: range.start + end } : range;
        if (text || this.rejects.at(-1) !== own) this.rejects.push(text ?? own);
        this.#reject(findings, part);
        if (one.rejectedPatient) {
          const placed = this.#place(one, range);
          piece.rejectedPatients ??= [];
          piece.rejectedPatients.push([one.rejectedPatient, line, offset, placed.start, placed.end, null, within]);
        }
      } else if (key === undefined) {
        piece.blank++;
        if (one.isHeader) this.#countHeader(part);
      } else {
        const stored = this.#place(one, range);
        const more = (rank || within || traits) && { ...rank, ...within, traits };
        if (action || more || patient)
          piece.entries.push([key, line, offset, stored.start, stored.end, action, more, patient]);
        else piece.entries.push([key, line, offset, stored.start, stored.end]);
      }
      for (const finding of findings) {
        if (finding.once ? this.#isNewNote(finding) : ++piece.found[finding.severity] <= this.#maxIssues)
          piece.issues.push(
            within ? [line, offset, this.#share(finding), within] : [line, offset, this.#share(finding)],
          );
      }
    }
  }

  /** Where in the piece's content the text to be stored is. */
  #place({ start, end, text, renamed }: CheckedLine, line: ByteRange): ByteRange {
    if (renamed) return { start: this.#append(renamed), end: this.#contentBytes };
    const position = text ? this.#append(text) : line.start;
    return { start: position + start, end: position + end };
  }

  #append(text: Buffer | LongText): number {
    this.texts.push(text);
    this.#contentBytes += text.length;
    return this.#contentBytes - text.length;
  }

  #reject(findings: Finding[], part: number | undefined): void {
    const { piece } = this;
    piece.rejected++;
    if (part !== undefined) {
      piece.rejectedParts ??= [];
      piece.rejectedParts.push(part);
    }
    const flags = findings
      .filter(isError)
      .map(({ rule, flag }) => flag ?? (isAllowable(rule) ? `--allow ${rule}` : ''));
    if (!flags.includes('')) piece.remedy = joinRemedies([piece.remedy, { lines: 1, flags }]);
  }

  #countHeader(part = 0): void {
    const headers = this.piece.headers ?? {};
    headers[part] = (headers[part] ?? 0) + 1;
    this.piece.headers = headers;
  }

  #isNewNote({ detail }: Finding): boolean {
    const { notes } = this.piece;
    return notes.length < MOST_NOTES && !notes.includes(detail) && notes.push(detail) > 0;
  }

  #share(finding: Finding): number {
    const identity = JSON.stringify(finding);
    const index = this.#findings.get(identity) ?? this.piece.findings.push(finding) - 1;
    this.#findings.set(identity, index);
    return index;
  }
}

const pieceName = (piece: number): JsonName<Piece> => jsonName(`piece/${piece}`);
export const contentName = (piece: number): BytesName => bytesName(`content/${piece}`);

/** The content is a copy of the piece's bytes, so that once a job is checked it no longer depends on its input. */
export async function savePiece(
  context: JobContext,
  number: number,
  { piece, texts, rejects }: PieceBuilder,
  bytes: Buffer | GroupText,
  hasContent = false,
): Promise<void> {
  const { scratch, job } = context;
  async function* streamed(): AsyncGenerator<Buffer> {
    yield* Buffer.isBuffer(bytes) ? [bytes] : bytes();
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
  const isRead = ([key]: Entry): boolean => !job.storeless || groupIdOf(key) !== undefined;
  const needed = !hasContent && (piece.entries.some(isRead) || piece.rejectedPatients?.some(isRead));
  await Promise.all([
    needed && scratch.put(contentName(number), texts.length === 0 && Buffer.isBuffer(bytes) ? bytes : streamed()),
    job.options.keepRejected && saveRejects(context, number, rejects, bytes),
    scratch.putJson(pieceName(number), piece),
  ]);
}

/** A section's pieces in order, one in memory at a time. */
export async function* readPieces(
  context: JobContext,
  section: number,
): AsyncGenerator<{ number: number; file: LaidFile; piece: Piece }> {
  const layout = await readLayout(context, section);
  const slots = windowsOf(context.job, section).flatMap((window) =>
    [bodyPiece(window), seamPiece(window)].map((number) => ({ number, file: fileOf(layout, window) })),
  );
  const readers = await context.scratch.findJson(slots.map(({ number }) => pieceName(number)));
  for (const [index, slot] of slots.entries()) {
    const read = readers[index];
    if (!read) continue;
    const piece = await read();
    yield { ...slot, piece: { ...piece, findings: piece.findings.map(upgradeFinding) } };
  }
}
