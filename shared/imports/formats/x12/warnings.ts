import { warningFinding } from '../../../fhir/finding.ts';
import type { NamedRule } from '../../../fhir/rules.ts';
import type { Notice } from '../../unpack/notices.ts';

const MAX_OF_A_KIND = 100;

/** A file's warnings. It lists the first of each problem, and counts the rest. */
export class FileWarnings {
  readonly #file: string;
  readonly #notices: Notice[] = [];
  readonly #byProblem = new Map<string, { rule: NamedRule; count: number }>();

  constructor(file: string) {
    this.#file = file;
  }

  /** `line` is the number of a segment. */
  add(rule: NamedRule, line: number, problem: string, detail: string): void {
    const count = (this.#byProblem.get(problem)?.count ?? 0) + 1;
    this.#byProblem.set(problem, { rule, count });
    if (count <= MAX_OF_A_KIND) this.#notices.push(this.#notice(rule, line, problem, detail));
  }

  finish(): Notice[] {
    const notices = [...this.#notices];
    for (const [problem, { rule, count }] of this.#byProblem) {
      if (count <= MAX_OF_A_KIND) continue;
      notices.push(this.#notice(rule, 1, problem, `The file has ${count} such, of which ${MAX_OF_A_KIND} are listed.`));
    }
    return notices;
  }

  #notice(rule: NamedRule, line: number, problem: string, detail: string): Notice {
    return { file: this.#file, line, offset: 0, finding: warningFinding(rule, undefined, problem, detail) };
  }
}
