import { type Finding, warningFinding } from '../../fhir/finding.ts';
import type { Job, JobContext } from '../../jobs/job.ts';
import { isKnownNewer, type Rank } from '../check/rank.ts';
import { readWinners, type SectionStart, type WinnerOf } from '../phases/dedupe.ts';
import { type IssueDigest, IssueLog, OutcomeWriter, type Position } from '../reports/issue-log.ts';
import type { OutcomeFile } from '../reports/report.ts';
import type { LaidFile } from './layout.ts';
import type { LineSource, Piece, PieceIssue, PieceLine } from './piece-format.ts';

/** Says where one of a piece's lines is in its sender's file. */
export type PositionOf = (source: LineSource) => Position;

/** A piece, with those of its lines that another has superseded. */
interface PieceWithLosers {
  file: LaidFile;
  piece: Piece;
  losers: PieceLine[];
  positionOf: PositionOf;
}

/** Puts a section's issues into line order, and writes its outcome files. */
export class SectionIssues {
  readonly #context: JobContext;
  readonly #section: number;
  readonly #log: IssueLog;
  readonly #outcomes: OutcomeWriter;
  /** The notes that this section is the first to have, and has yet to report. */
  readonly #notesDue: Set<string>;
  /** Read when the first superseded line is met. */
  #winnerOf: WinnerOf | undefined;
  /** How many lines have lost to a later day, which is to be expected and needs no warning. */
  #outdated = 0;

  constructor(context: JobContext, section: number, { found, notes }: SectionStart) {
    const { maxIssues } = context.job.options;
    this.#context = context;
    this.#section = section;
    this.#log = new IssueLog({ error: maxIssues - found.error, warning: maxIssues - found.warning });
    this.#outcomes = new OutcomeWriter(context, section);
    this.#notesDue = new Set(notes);
  }

  /** Adds a piece's own issues, and a warning for each of its superseded lines. */
  async add({ file, piece, losers, positionOf }: PieceWithLosers): Promise<void> {
    const warnings = await this.#warningsFor(file, losers);
    const issues = [...piece.issues(), ...warnings].sort(inFileOrder);
    for (const issue of issues) {
      const { finding } = issue;
      if (finding.once) {
        if (!this.#notesDue.has(finding.detail)) continue;
        this.#notesDue.delete(finding.detail);
      }
      const kept = this.#log.add(positionOf(issue), finding);
      if (kept) this.#outcomes.add(kept);
      if (this.#outcomes.isFull) await this.#outcomes.flush();
    }
  }

  async finish(): Promise<{ digest: IssueDigest; outcomes: OutcomeFile[] }> {
    await this.#outcomes.flush();
    const digest = this.#log.digest();
    // The report takes each superseded line whose warning was not kept for an omitted issue.
    return { digest: { ...digest, kept: digest.kept + this.#outdated }, outcomes: this.#outcomes.files };
  }

  async #warningsFor({ dayNumber }: LaidFile, losers: PieceLine[]): Promise<PieceIssue[]> {
    if (losers.length === 0) return [];
    this.#winnerOf ??= await readWinners(this.#context, this.#section);
    const warnings: PieceIssue[] = [];
    for (const loser of losers) {
      const winner = this.#winnerOf(loser.key);
      if (winner && dayNumber !== undefined && winner.dayNumber > dayNumber) {
        this.#outdated++;
        continue;
      }
      const { line, offset, part, bundleEntry } = loser;
      const finding = supersededWarning(this.#context.job, loser, winner?.rank);
      warnings.push({ line, offset, part, bundleEntry, finding });
    }
    return warnings;
  }
}

function inFileOrder(a: LineSource, b: LineSource): number {
  return (a.part ?? 0) - (b.part ?? 0) || a.offset - b.offset || (a.bundleEntry ?? 0) - (b.bundleEntry ?? 0);
}

function supersededWarning({ options }: Job, loser: PieceLine, winner: Rank | undefined): Finding {
  if (options.preferNewest) {
    const detail = `The newest ${loser.key} of the job is the one that counts, or else the last.`;
    return warningFinding('superseded', undefined, 'Another line has the same type and id', detail);
  }
  const detail = `The last ${loser.key} of the job is the one that counts.`;
  if (winner && isKnownNewer(loser, winner)) {
    const problem = 'A later line has an older version of the same resource, and won';
    return warningFinding('older-version-won', undefined, problem, `${detail} With --prefer-newest, the newest is.`);
  }
  return warningFinding('superseded', undefined, 'A later line has the same type and id', detail);
}
