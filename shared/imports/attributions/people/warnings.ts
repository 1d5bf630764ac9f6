import { warningFinding } from '../../../fhir/finding.ts';
import type { NamedRule } from '../../../fhir/rules.ts';
import type { Notice } from '../../unpack/notices.ts';

const MAX_OF_A_KIND = 100;

export interface Place {
  file: string;
  line: number;
}

interface Kind {
  rule: NamedRule;
  first: Place;
  count: number;
}

/** Warnings about rows, of which a file may have a million. The first of each kind are listed, and the rest are counted. */
export class Warnings {
  readonly #listed: Notice[] = [];
  /** By the problem. */
  readonly #kinds = new Map<string, Kind>();

  add(rule: NamedRule, place: Place, problem: string, detail: string): void {
    const kind = this.#kinds.get(problem) ?? { rule, first: place, count: 0 };
    this.#kinds.set(problem, kind);
    kind.count++;
    if (kind.count <= MAX_OF_A_KIND) this.#listed.push(noticeAt(rule, place, problem, detail));
  }

  toNotices(): Notice[] {
    const totals: Notice[] = [];
    for (const [problem, { rule, first, count }] of this.#kinds) {
      if (count <= MAX_OF_A_KIND) continue;
      totals.push(
        noticeAt(rule, first, problem, `There are ${count} such rows, of which ${MAX_OF_A_KIND} are listed.`),
      );
    }
    return [...totals, ...this.#listed];
  }
}

function noticeAt(rule: NamedRule, { file, line }: Place, problem: string, detail: string): Notice {
  return { file, line, offset: 0, finding: warningFinding(rule, undefined, problem, detail) };
}
