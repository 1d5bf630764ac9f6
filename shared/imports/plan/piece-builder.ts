import { type Finding, isError } from '../../fhir/finding.ts';
import { isAllowable } from '../../fhir/rules.ts';
import { MAX_NOTES } from '../../fhir/validation/trail.ts';
import { groupIdOf } from '../../fhir/values/identity.ts';
import type { Job } from '../../jobs/job.ts';
import type { Origin } from '../../ndjson/origin.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { CheckedLine } from '../check/checked-line.ts';
import type { LongText } from '../namespace/long-group.ts';
import type { Reject } from '../reports/rejected.ts';
import { joinRemedies } from '../reports/report.ts';
import { encodeIssue, encodeLine, encodeRejectedPatient, type LineSource, type StoredPiece } from './piece-format.ts';

/** Without a `line`, the line is numbered within its piece. */
type LineOrigin = Omit<Origin, 'line'> & { line?: number };

/** Takes a piece's checked lines in order. */
export class PieceBuilder {
  readonly piece: StoredPiece = {
    length: 0,
    blank: 0,
    rejected: 0,
    entries: [],
    issues: [],
    findings: [],
    notes: [],
    found: { error: 0, warning: 0 },
  };
  /** The texts that are not in the piece's bytes as they are. In its content, they follow those. */
  readonly texts: (Buffer | LongText)[] = [];
  readonly rejects: Reject[] = [];
  /** Whether a later phase will read any line's text. A job with no store reads only its Groups. */
  needsContent = false;
  /** By each finding's JSON. */
  readonly #findingIndexes = new Map<string, number>();
  readonly #job: Job;
  #contentBytes: number;

  constructor(job: Job, bytes: number) {
    this.#job = job;
    this.#contentBytes = bytes;
  }

  /** Adds what was found on the next line, which is at `range` in the piece's content. */
  addLine(found: CheckedLine[], range: ByteRange, origin: LineOrigin): void {
    const line = origin.line ?? this.piece.length;
    this.piece.length++;
    if (found.length === 0) this.piece.blank++;
    for (const checked of found) {
      // Only a resource that was joined behind another has an offset other than its line's.
      const isJoined = !checked.text && checked.start !== found[0]?.start;
      const source: LineSource = {
        line,
        offset: isJoined ? origin.offset + checked.start : origin.offset,
        part: origin.part,
        bundleEntry: checked.bundleEntry ?? origin.bundleEntry,
      };
      if (checked.key !== undefined) {
        this.#addValid(checked.key, checked, range, source);
      } else if (checked.findings.some(isError)) {
        this.#keepRejectedText(checked, range, found.length > 1);
        this.#addRejected(checked, range, source);
      } else {
        this.#addBlank(checked, source);
      }
      for (const finding of checked.findings) this.#addIssue(finding, source);
    }
  }

  #addValid(key: string, checked: CheckedLine, range: ByteRange, source: LineSource): void {
    const { start, end } = this.#keepText(key, checked, range);
    const stored = encodeLine({
      key,
      line: source.line,
      offset: source.offset,
      part: source.part,
      bundleEntry: source.bundleEntry,
      start,
      end,
      action: checked.action,
      updated: checked.rank?.updated,
      version: checked.rank?.version,
      traits: checked.traits,
      patientOffset: checked.patientOffset,
    });
    this.piece.entries.push(stored);
  }

  #addRejected(checked: CheckedLine, range: ByteRange, source: LineSource): void {
    const { piece } = this;
    piece.rejected++;
    if (source.part !== undefined) {
      piece.rejectedParts ??= [];
      piece.rejectedParts.push(source.part);
    }
    const flags = checked.findings.filter(isError).map(flagFor);
    if (flags.every((flag) => flag !== undefined)) piece.remedy = joinRemedies([piece.remedy, { lines: 1, flags }]);

    const key = checked.rejectedPatient;
    if (key) {
      piece.rejectedPatients ??= [];
      piece.rejectedPatients.push(encodeRejectedPatient(key, source, this.#keepText(key, checked, range)));
    }
  }

  /** Notes what goes into the file of rejected lines. */
  #keepRejectedText({ text, start, end }: CheckedLine, range: ByteRange, sharesLine: boolean): void {
    if (text) {
      this.rejects.push(text);
    } else if (sharesLine && end > start) {
      // Of resources that were joined on a line, only this one is rejected.
      this.rejects.push({ start: range.start + start, end: range.start + end });
    } else if (this.rejects.at(-1) !== range) {
      // A line of deletions goes in once, however many of them are rejected.
      this.rejects.push(range);
    }
  }

  #addBlank({ isHeader }: CheckedLine, { part = 0 }: LineSource): void {
    const { piece } = this;
    piece.blank++;
    if (!isHeader) return;
    piece.headers ??= {};
    piece.headers[part] = (piece.headers[part] ?? 0) + 1;
  }

  #addIssue(finding: Finding, source: LineSource): void {
    const { notes, found, issues } = this.piece;
    if (finding.once) {
      if (notes.length >= MAX_NOTES || notes.includes(finding.detail)) return;
      notes.push(finding.detail);
    } else {
      found[finding.severity]++;
      if (found[finding.severity] > this.#job.options.maxIssues) return;
    }
    issues.push(encodeIssue(source, this.#indexOf(finding)));
  }

  #indexOf(finding: Finding): number {
    const json = JSON.stringify(finding);
    const known = this.#findingIndexes.get(json);
    if (known !== undefined) return known;
    const index = this.piece.findings.length;
    this.piece.findings.push(finding);
    this.#findingIndexes.set(json, index);
    return index;
  }

  /** Sees that the text to be stored is in the piece's content, and says where. */
  #keepText(key: string, { start, end, text, renamed }: CheckedLine, line: ByteRange): ByteRange {
    this.needsContent ||= !this.#job.storeless || groupIdOf(key) !== undefined;
    if (renamed) return this.#append(renamed);
    const base = text ? this.#append(text) : line;
    return { start: base.start + start, end: base.start + end };
  }

  #append(text: Buffer | LongText): ByteRange {
    const start = this.#contentBytes;
    this.texts.push(text);
    this.#contentBytes += text.length;
    return { start, end: this.#contentBytes };
  }
}

/** The flag with which this error would not reject its line, if there is one. */
function flagFor({ rule, flag }: Finding): string | undefined {
  if (flag !== undefined) return flag;
  return isAllowable(rule) ? `--allow ${rule}` : undefined;
}
