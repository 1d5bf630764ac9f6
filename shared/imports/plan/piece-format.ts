import type { Finding, Severity } from '../../fhir/finding.ts';
import type { JsonObject } from '../../json/value.ts';
import { upgradeFinding } from '../../migrations/format-1/imports.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { Action } from '../check/checked-line.ts';
import type { Rank } from '../check/rank.ts';
import type { Remedy } from '../reports/report.ts';

/** What a piece holds, and how it is stored. Its lines and issues are many, so each is stored as a tuple. */

/** Where a line is in what was sent. */
export interface LineSource {
  /** From 0, in the piece or, where lines carry their origin, in the file. */
  line: number;
  /** In the file. */
  offset: number;
  /** Which file it is from, in a copy of several. */
  part: number | undefined;
  bundleEntry: number | undefined;
}

/** What a piece keeps of a `CheckedLine` that has a key. `start` and `end` are in the piece's content. */
export interface PieceLine extends LineSource, ByteRange, Rank {
  key: string;
  action: Action | undefined;
  traits: JsonObject | undefined;
  patientOffset: number | undefined;
}

export interface PieceIssue extends LineSource {
  finding: Finding;
}

interface PieceTotals {
  /** How far it moves the line number. */
  length: number;
  blank: number;
  rejected: number;
  /** In a copy of several files, the part of each rejected line. */
  rejectedParts?: number[];
  /** How many of the blank lines are block headers, by their part, or under 0. Absent if none are. */
  headers?: Record<number, number>;
  /** The details of the findings that a job reports once. Each has one issue here, and is not among those found. */
  notes: string[];
  /** Absent when no flags would load any of its rejected lines. */
  remedy?: Remedy;
  /** How many issues were found, including those past the job's limit, which are not kept. */
  found: Record<Severity, number>;
}

export interface Piece extends PieceTotals {
  validLines: PieceLine[];
  /** See `CheckedLine`. They are compared, and never stored. */
  rejectedPatients: PieceLine[];
  /** Only one phase needs them, so they are decoded on demand. */
  issues(): PieceIssue[];
}

export interface StoredPiece extends PieceTotals {
  /** The valid lines. */
  entries: StoredLine[];
  rejectedPatients?: StoredLine[];
  issues: StoredIssue[];
  /** Lines with the same fault share a finding. */
  findings: Finding[];
}

interface StoredWithin {
  part?: number;
  /** Of a Bundle. */
  entry?: number;
}

type StoredLine = [
  key: string,
  line: number,
  offset: number,
  start: number,
  end: number,
  action?: Action | null,
  extras?: (Rank & StoredWithin & { traits?: JsonObject }) | null,
  patientOffset?: number | null,
];

type StoredIssue = [line: number, offset: number, findingIndex: number, within?: StoredWithin];

function encodeWithin({ part, bundleEntry }: LineSource): StoredWithin | undefined {
  if (part === undefined && bundleEntry === undefined) return undefined;
  return { part, entry: bundleEntry };
}

export function encodeLine(valid: PieceLine): StoredLine {
  const { key, line, offset, start, end, action, updated, version, part, bundleEntry, traits, patientOffset } = valid;
  const hasRank = updated !== undefined || version !== undefined;
  const hasExtras = hasRank || part !== undefined || bundleEntry !== undefined || traits !== undefined;
  if (!action && !hasExtras && !patientOffset) return [key, line, offset, start, end];
  const extras = hasExtras ? { updated, version, part, entry: bundleEntry, traits } : null;
  return [key, line, offset, start, end, action, extras, patientOffset];
}

export function encodeRejectedPatient(key: string, source: LineSource, { start, end }: ByteRange): StoredLine {
  return [key, source.line, source.offset, start, end, null, encodeWithin(source)];
}

function decodeLine([key, line, offset, start, end, action, extras, patientOffset]: StoredLine): PieceLine {
  return {
    key,
    line,
    offset,
    part: extras?.part,
    bundleEntry: extras?.entry,
    start,
    end,
    action: action ?? undefined,
    updated: extras?.updated,
    version: extras?.version,
    traits: extras?.traits,
    patientOffset: patientOffset ?? undefined,
  };
}

export function encodeIssue(source: LineSource, findingIndex: number): StoredIssue {
  const { line, offset } = source;
  const within = encodeWithin(source);
  return within ? [line, offset, findingIndex, within] : [line, offset, findingIndex];
}

function decodeIssues(stored: StoredIssue[], findings: Finding[]): PieceIssue[] {
  const issues: PieceIssue[] = [];
  for (const [line, offset, findingIndex, within] of stored) {
    const finding = findings[findingIndex];
    if (finding) issues.push({ line, offset, part: within?.part, bundleEntry: within?.entry, finding });
  }
  return issues;
}

export function decodePiece({ entries, rejectedPatients = [], issues, findings, ...totals }: StoredPiece): Piece {
  return {
    ...totals,
    validLines: entries.map(decodeLine),
    rejectedPatients: rejectedPatients.map(decodeLine),
    issues: () => decodeIssues(issues, findings.map(upgradeFinding)),
  };
}
