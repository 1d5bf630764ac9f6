import type { Severity } from '../../fhir/finding.ts';
import { MOST_NOTES } from '../../fhir/validation/trail.ts';
import { type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import { type BytesName, bytesName, firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { kindOf } from '../plan/batch.ts';
import { KeyRows, keyRows } from '../plan/duplicates.ts';
import { labelOf } from '../plan/layout.ts';
import { readPieces } from '../plan/piece.ts';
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
  hasGroups?: boolean;
  /** By other lines of the same section. */
  superseded: number;
}

/**
 * One task for each section: add up its pieces, and deal its keys to the partitions. One bucket more, past the
 * partitions', takes the lines that are superseded within the section.
 */
export const sort: Phase = {
  async run(context, section) {
    const shares = new Map<string, FileShare>();
    const found = { error: 0, warning: 0 };
    const notes = new Set<string>();
    const parts: Buffer[] = [];
    let remedy: Remedy | undefined;
    let place = 0;
    let hasGroups = false;
    for await (const { file, piece } of readPieces(context, section)) {
      const shareOf = (part?: number): FileShare => {
        const name = `${file.number}/${part}`;
        const share = shares.get(name) ?? {
          file: file.number,
          part,
          input: labelOf(file, part).input,
          length: 0,
          blank: 0,
          rejected: 0,
          valid: 0,
        };
        shares.set(name, share);
        return share;
      };
      const whole = shareOf();
      whole.length += piece.length;
      whole.blank += piece.blank;
      if (file.parts) {
        for (const part of piece.rejectedParts ?? []) shareOf(part).rejected++;
        for (const entry of piece.entries) shareOf(entry[6]?.part).valid++;
      } else {
        whole.rejected += piece.rejected;
        whole.valid += piece.entries.length;
      }
      for (const [part, count] of Object.entries(piece.headers ?? {})) {
        const share = file.parts ? shareOf(Number(part)) : whole;
        share.headers = (share.headers ?? 0) + count;
      }
      for (const note of piece.notes) if (notes.size < MOST_NOTES) notes.add(note);
      remedy = joinRemedies([remedy, piece.remedy]);
      found.error += piece.found.error;
      found.warning += piece.found.warning;
      parts.push(keyRows(piece.entries, section, place));
      hasGroups ||= piece.entries.some(([key]) => kindOf(key) === 'roster');
      place += piece.entries.length;
    }

    const rows = new KeyRows(context.job, parts);
    const winners = rows.findWinners();
    const partitions = taskCount(context.job, 'dedupe');
    const bucketOf = (row: number): number => (winners[row] === row ? rows.partition(row, partitions) : partitions);
    const summary: SectionSummary = {
      shares: [...shares.values()],
      found,
      notes: [...notes],
      remedy,
      hasGroups,
      superseded: winners.filter((winner, row) => winner !== row).length,
    };
    await context.scratch.put(keysName(section), rows.deal(partitions + 1, bucketOf));
    await context.scratch.putJson(summaryName(section), summary);
  },
};

export function readSummaries({ scratch, job }: JobContext): Promise<SectionSummary[]> {
  return scratch.allJson(firstNames(taskCount(job, 'sort'), summaryName));
}
