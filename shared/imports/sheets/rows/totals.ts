import type { SheetRow } from '../workbook.ts';
import { looseCountOf, type StatedCount, statedCountOf } from './counts.ts';
import type { Verdict } from './judge.ts';
import { isFileTotal, wordsOf } from './labels.ts';
import { quotedRow } from './row-text.ts';
import type { MemberShape } from './shape.ts';

const MAX_KEPT = 100;

interface PassedRow extends SheetRow {
  verdict: Verdict;
  isAtEnd: boolean;
}

/** Finds which of a sheet's totals, trailers and footers claim to count the whole file. */
export class Totals {
  readonly #shape: MemberShape;
  readonly #statedCounts: StatedCount[] = [];
  readonly #looseCounts: StatedCount[] = [];
  /** How many members there were at the last total among them, by its words. */
  readonly #membersAtTotal = new Map<string, number>();
  #hasTotals = false;

  constructor(shape: MemberShape) {
    this.#shape = shape;
  }

  noteLooseCount(row: PassedRow): void {
    const isSubtotal = row.verdict === 'subtotal';
    if (!row.isAtEnd) {
      this.#hasTotals ||= isSubtotal;
      return;
    }
    const stated = looseCountOf(row, isSubtotal, this.#shape);
    if (stated && this.#looseCounts.length < MAX_KEPT) this.#looseCounts.push({ ...stated, text: quotedRow(row) });
  }

  /** A total among the members is of the `members` above it, and the last of its kind may be so too. */
  noteCount(row: PassedRow, members: number): void {
    this.#hasTotals = true;
    const words = wordsOf(row.cells.find(isFileTotal) ?? '');
    const membersAtLast = this.#membersAtTotal.get(words);
    if (!row.isAtEnd) {
      if (this.#membersAtTotal.size < MAX_KEPT) this.#membersAtTotal.set(words, members);
      return;
    }
    this.#membersAtTotal.delete(words);
    const stated = statedCountOf(row, row.verdict === 'trailer', this.#shape);
    if (!stated || this.#statedCounts.length === MAX_KEPT) return;
    const isOfLastGroup = membersAtLast !== undefined && stated.numbers.includes(members - membersAtLast);
    if (!isOfLastGroup) this.#statedCounts.push({ ...stated, text: quotedRow(row) });
  }

  /** A loose count is the file's only where there is no other. */
  finish(): StatedCount[] {
    const isOnlyCount = this.#looseCounts.length === 1 && !this.#hasTotals;
    return isOnlyCount ? this.#looseCounts : this.#statedCounts;
  }
}
