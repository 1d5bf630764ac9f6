export type Severity = 'error' | 'warning';

/** The codes of https://hl7.org/fhir/R4/valueset-issue-type.html that Rosterline uses for content. */
export type IssueCode =
  | 'structure'
  | 'required'
  | 'value'
  | 'invariant'
  | 'code-invalid'
  | 'duplicate'
  | 'forbidden'
  | 'not-supported'
  | 'too-long';

/** Something wrong with a resource, before it is tied to a file and a line. An error rejects the resource. */
export interface Finding {
  severity: Severity;
  code: IssueCode;
  /** FHIRPath, with indexes: `Patient.name[0].given`. */
  path?: string;
  /** What is wrong, in words that fit every resource with this fault, and that follow the path where there is one. */
  problem: string;
  /** Whole sentences: what was found in this resource, and what to do about it. */
  detail: string;
  /** It is about what could not be checked, not about this resource, so a job reports it once. */
  once?: true;
}

export function errorFinding(code: IssueCode, path: string | undefined, problem: string, detail: string): Finding {
  return { severity: 'error', code, path, problem, detail };
}

export function findingMessage({ path, problem, detail }: Finding): string {
  return `${path ? `${path} ` : ''}${problem}. ${detail}`.trimEnd();
}

/** The same for like findings. */
export function findingHeadline({ path, problem }: Finding): string {
  return path ? `${path.replace(/\[\d+\]/g, '')} ${problem}` : problem;
}
