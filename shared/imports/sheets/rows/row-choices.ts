import { hash } from 'node:crypto';
import type { JobOptions } from '../../../jobs/options.ts';
import type { RememberedRows } from '../choices.ts';
import { wordsOf } from './labels.ts';
import { isValue, kindOf } from './shape.ts';

const DIGEST_CHARACTERS = 16;
const MAX_DIGESTS = 200;

/** What the user has said of a sheet's rows: by this job's flags, and before. */
export interface RowChoices {
  headerRow?: number;
  skipRows: RowRange[];
  memberRows: RowRange[];
  remembered: RememberedRows;
}

export interface RowRange {
  first: number;
  /** Infinite for `7-`. */
  last: number;
}

export function rowChoicesOf(options: Partial<JobOptions>, remembered: RememberedRows = {}): RowChoices {
  const { headerRow, skipRow = [], memberRow = [] } = options;
  return { headerRow, skipRows: skipRow.map(rangeOf), memberRows: memberRow.map(rangeOf), remembered };
}

function rangeOf(text: string): RowRange {
  const [first, last = first] = text.split('-');
  return { first: Number(first), last: last === '' ? Number.POSITIVE_INFINITY : Number(last) };
}

export function rangeWith(ranges: RowRange[], row: number): RowRange | undefined {
  return ranges.find(({ first, last }) => first <= row && row <= last);
}

/** A line of prose is the same line with next month's date in it. It is stored, so its form must not change. */
export function digestOfRow(cells: string[]): string {
  const values = cells.filter(isValue);
  const [first = ''] = values;
  const isProse = values.length === 1 && kindOf(first) === 'text' && wordsOf(first).includes(' ');
  const text = isProse ? first.replace(/\b\d+\b/g, '0') : values.join('\n');
  return hash('sha256', text.toLowerCase(), 'base64').slice(0, DIGEST_CHARACTERS);
}

/** What this job's flags have settled, by the rows' digests. */
export type LearntRows = Required<Pick<RememberedRows, 'skipped' | 'skippedToEnd' | 'members'>>;

/** What the roster is to remember after this file. What is said of a row replaces what was said of it before. */
export function rowsToRemember({ headerRow, remembered }: RowChoices, learnt: LearntRows): RememberedRows {
  const settled = [...learnt.skipped, ...learnt.skippedToEnd, ...learnt.members];
  const kept = (digests: string[] = []): string[] => digests.filter((digest) => !settled.includes(digest));
  return {
    headerRow: headerRow ?? remembered.headerRow,
    skipped: withDigests(kept(remembered.skipped), learnt.skipped),
    skippedToEnd: withDigests(kept(remembered.skippedToEnd), learnt.skippedToEnd),
    members: withDigests(kept(remembered.members), learnt.members),
  };
}

/** The newest are kept. */
function withDigests(earlier: string[], added: string[]): string[] | undefined {
  const all = [...new Set([...added, ...earlier])].slice(0, MAX_DIGESTS);
  return all.length > 0 ? all : undefined;
}
