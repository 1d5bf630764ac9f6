import { type NamedRule, namedRule, type Rule } from './rules.ts';

export type Severity = 'error' | 'warning';

/** Something wrong with a resource, before it is tied to a file and a line. An error rejects the resource. */
export interface Finding extends Rule {
  severity: Severity;
  /** FHIRPath, with indexes: `Patient.name[0].given`. */
  path?: string;
  /** What is wrong, in words that fit every resource with this fault, and that follow the path where there is one. */
  problem: string;
  /** Whole sentences: what was found in this resource, and what to do about it. */
  detail: string;
  /** It is about what could not be checked, not about this resource, so a job reports it once. */
  once?: true;
  /** For a limit: the flag that would lift it far enough. */
  flag?: string;
}

export function errorFinding(rule: NamedRule, path: string | undefined, problem: string, detail: string): Finding {
  return { severity: 'error', ...namedRule(rule), path, problem, detail };
}

export function warningFinding(rule: NamedRule, path: string | undefined, problem: string, detail: string): Finding {
  return { ...errorFinding(rule, path, problem, detail), severity: 'warning' };
}

export function isError({ severity }: Finding): boolean {
  return severity === 'error';
}

export function findingMessage({ path, problem, detail }: Finding): string {
  const headline = path ? `${path} ${problem}` : problem;
  return `${headline}. ${detail}`.trimEnd();
}

/** The path without its indexes, and the problem. Findings of the same fault have the same headline. */
export function findingHeadline({ path, problem }: Finding): string {
  return path ? `${path.replace(/\[\d+\]/g, '')} ${problem}` : problem;
}
