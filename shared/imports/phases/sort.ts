import type { Severity } from '../../fhir/finding.ts';
import { MAX_NOTES } from '../../fhir/validation/trail.ts';
import { type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import { type BytesName, bytesName, firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { kindOf } from '../plan/batch.ts';
import { allocateKeyRows, KeyRows, writeKeyRow } from '../plan/duplicates.ts';
import { type LaidFile, labelOf } from '../plan/layout.ts';
import { readPieces } from '../plan/piece.ts';
import type { Piece } from '../plan/piece-format.ts';
import { joinRemedies, type Remedy } from '../reports/report.ts';

const summaryName = (section: number): JsonName<SectionSummary> => jsonName(`summary/${section}`);
/** `KeyRows`, dealt to the partitions. */
export const keysName = (section: number): BytesName => bytesName(`keys/${section}`);

/** A section's share of one file. */
export interface FileShare {
  file: number;
  /** Which file of a copy of several. Their blank lines are all in a share with no part. */
  part?: number;
  input: number;
  /** How far it moves the line number. */
  length: number;
  blank: number;
  rejected: number;
  valid: number;
  /** How many block headers it has, which are counted among the blank lines. Absent for none. */
  headers?: number;
}

export interface SectionSummary {
  shares: FileShare[];
  found: Record<Severity, number>;
  /** See `Piece`. */
  notes: string[];
  remedy?: Remedy;
  /** Set if any of its valid lines is a Group. */
  hasGroups?: boolean;
  /** Set if the job has several days, and this section has lines of one. */
  hasDays?: boolean;
  /** How many of its lines another of its own supersedes. */
  superseded: number;
}

/**
 * One task for each section: add up its pieces, and deal its keys to the partitions. One bucket more, past the
 * partitions', takes the lines that are superseded within the section.
 */
export const sort: Phase = {
  async run(context, section) {
    const { job, scratch } = context;
    const totals = new SectionTotals();
    const rowsOfPieces: Buffer[] = [];
    let linesBefore = 0;
    let hasGroups = false;
    let hasDays = false;
    for await (const { file, piece } of readPieces(context, section)) {
      totals.add(file, piece);
      hasDays ||= file.dayNumber !== undefined;
      const rows = allocateKeyRows(piece.validLines.length);
      for (const [index, line] of piece.validLines.entries()) {
        writeKeyRow(rows, index, line, section, linesBefore + index, file.dayNumber);
        hasGroups ||= kindOf(line.key) === 'roster';
      }
      rowsOfPieces.push(rows);
      linesBefore += piece.validLines.length;
    }

    const rows = new KeyRows(job, rowsOfPieces);
    const winners = rows.findWinners();
    const partitions = taskCount(job, 'dedupe');
    const losersBucket = partitions;
    const bucketOf = (row: number): number => (winners[row] === row ? rows.partition(row, partitions) : losersBucket);
    const summary: SectionSummary = {
      shares: [...totals.shares.values()],
      found: totals.found,
      notes: [...totals.notes],
      remedy: totals.remedy,
      hasGroups,
      hasDays,
      superseded: winners.filter((winner, row) => winner !== row).length,
    };
    await scratch.put(keysName(section), rows.deal(partitions + 1, bucketOf));
    await scratch.putJson(summaryName(section), summary);
  },
};

/** Adds up a section's pieces. */
class SectionTotals {
  /** By file and part. */
  readonly shares = new Map<string, FileShare>();
  readonly found = { error: 0, warning: 0 };
  readonly notes = new Set<string>();
  remedy: Remedy | undefined;

  add(file: LaidFile, piece: Piece): void {
    this.#countLines(file, piece);
    for (const note of piece.notes) {
      if (this.notes.size < MAX_NOTES) this.notes.add(note);
    }
    this.remedy = joinRemedies([this.remedy, piece.remedy]);
    this.found.error += piece.found.error;
    this.found.warning += piece.found.warning;
  }

  #countLines(file: LaidFile, piece: Piece): void {
    const whole = this.#shareOf(file, undefined);
    whole.length += piece.length;
    whole.blank += piece.blank;
    if (file.parts) {
      for (const part of piece.rejectedParts ?? []) this.#shareOf(file, part).rejected++;
      for (const { part } of piece.validLines) this.#shareOf(file, part).valid++;
    } else {
      whole.rejected += piece.rejected;
      whole.valid += piece.validLines.length;
    }
    for (const [part, count] of Object.entries(piece.headers ?? {})) {
      const share = file.parts ? this.#shareOf(file, Number(part)) : whole;
      share.headers = (share.headers ?? 0) + count;
    }
  }

  #shareOf(file: LaidFile, part: number | undefined): FileShare {
    const name = `${file.number}/${part}`;
    const known = this.shares.get(name);
    if (known) return known;
    const { input } = labelOf(file, part);
    const share = { file: file.number, part, input, length: 0, blank: 0, rejected: 0, valid: 0 };
    this.shares.set(name, share);
    return share;
  }
}

export function readSummaries({ scratch, job }: JobContext): Promise<SectionSummary[]> {
  return scratch.allJson(firstNames(taskCount(job, 'sort'), summaryName));
}
