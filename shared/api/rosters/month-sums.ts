import type { Attribution } from '../../rosters/calendar/attribution.ts';
import type { Month } from '../../rosters/calendar/months.ts';

export const SUM_KINDS = ['month', 'provider', 'practice'] as const;
export type SumKind = (typeof SUM_KINDS)[number];

/** Whose sum a line is. It has no field for `by=month`, nor for the members who have no provider or practice. */
type SumLabel = Pick<Attribution, 'providerId' | 'providerName' | 'practice' | 'practiceName'>;

export interface SumLine extends SumLabel {
  month: Month;
  members: number;
}

/** It is saved as JSON from page to page. */
export interface Sum {
  key: string;
  label: SumLabel;
  /** One for each month. */
  members: number[];
}

/** The member-months so far. */
export class MonthSums {
  readonly #by: SumKind;
  readonly #months: Month[];
  readonly #sums: Map<string, Sum>;

  constructor(by: SumKind, months: Month[], saved: Sum[] = []) {
    this.#by = by;
    this.#months = months;
    this.#sums = new Map(saved.map((sum) => [sum.key, sum]));
  }

  add(monthIndex: number, attribution: Attribution): void {
    const label = labelOf(this.#by, attribution);
    const key = label.providerId ?? label.practice ?? '';
    let sum = this.#sums.get(key);
    if (!sum) {
      sum = { key, label, members: this.#months.map(() => 0) };
      this.#sums.set(key, sum);
    }
    sum.members[monthIndex] = (sum.members[monthIndex] ?? 0) + 1;
  }

  toSaved(): Sum[] {
    return [...this.#sums.values()];
  }

  /** By month, and then by id. Only `by=month` has lines with no members. */
  lines(): SumLine[] {
    const sums = this.toSaved().sort((a, b) => (a.key < b.key ? -1 : 1));
    return this.#months.flatMap((month, index) => {
      const lines = sums.map(({ label, members }) => ({ month, ...label, members: members[index] ?? 0 }));
      if (this.#by === 'month') return lines[0] ?? { month, members: 0 };
      return lines.filter(({ members }) => members > 0);
    });
  }
}

function labelOf(by: SumKind, { providerId, providerName, practice, practiceName }: Attribution): SumLabel {
  if (by === 'provider') return { providerId, providerName };
  if (by === 'practice') return { practice, practiceName };
  return {};
}
