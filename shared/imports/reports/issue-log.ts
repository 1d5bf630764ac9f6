import { type Finding, findingHeadline, findingMessage, type Severity } from '../../fhir/finding.ts';
import type { JobContext } from '../../jobs/job.ts';
import { ROSTERLINE } from '../../subscriptions/backport.ts';
import { type Issue, type IssueKind, type OutcomeFile, REPORTED_ISSUES } from './report.ts';

/** Keeps an outcome file small enough to be one API response. */
export const ISSUES_PER_FILE = 5000;
const RULE_SYSTEM = `${ROSTERLINE}CodeSystem/rule`;

export type Position = Pick<Issue, 'file' | 'line' | 'offset' | 'entry'>;

/** What a report needs of a run of issues. */
export interface IssueDigest {
  /** The first of each severity, as many as a report holds. */
  first: Record<Severity, Issue[]>;
  kinds: IssueKind[];
  kept: number;
}

/** Takes issues in line order, and keeps them while there is room. */
export class IssueLog {
  readonly #room: Record<Severity, number>;
  readonly #first: Record<Severity, Issue[]> = { error: [], warning: [] };
  /** By headline. `last` is the line that was counted last, so that none counts twice. */
  readonly #kinds = new Map<string, { kind: IssueKind; last: Position }>();
  #kept = 0;

  constructor(room: Record<Severity, number>) {
    this.#room = { ...room };
  }

  /** Gives the issue, if there is room for it. */
  add(position: Position, finding: Finding): Issue | undefined {
    const { severity, code, rule, path } = finding;
    if (this.#room[severity] <= 0) return undefined;
    this.#room[severity]--;
    const where = position.entry === undefined ? '' : ` It is Bundle.entry[${position.entry}].`;
    const issue = { ...position, severity, rule, code, path, message: findingMessage(finding) + where };
    this.#kept++;
    if (this.#first[severity].length < REPORTED_ISSUES) this.#first[severity].push(issue);
    this.#countKind(findingHeadline(finding), issue, position);
    return issue;
  }

  #countKind(message: string, issue: Issue, position: Position): void {
    const seen = this.#kinds.get(message);
    if (!seen) {
      const kind = { severity: issue.severity, message, lines: 1, first: issue };
      this.#kinds.set(message, { kind, last: position });
    } else if (!isSamePosition(seen.last, position)) {
      seen.kind.lines++;
      seen.last = position;
    }
  }

  digest(): IssueDigest {
    return { first: this.#first, kinds: Array.from(this.#kinds.values(), ({ kind }) => kind), kept: this.#kept };
  }
}

function isSamePosition(a: Position, b: Position): boolean {
  return a.line === b.line && a.offset === b.offset && a.entry === b.entry && a.file === b.file;
}

/** The digest of two runs, the second following the first. */
export function joinDigests(earlier: IssueDigest, later: IssueDigest): IssueDigest {
  const first = (severity: Severity): Issue[] =>
    [...earlier.first[severity], ...later.first[severity]].slice(0, REPORTED_ISSUES);
  const kinds = new Map(earlier.kinds.map((kind) => [kind.message, kind]));
  for (const kind of later.kinds) {
    const seen = kinds.get(kind.message);
    kinds.set(kind.message, seen ? { ...seen, lines: seen.lines + kind.lines } : kind);
  }
  return {
    first: { error: first('error'), warning: first('warning') },
    kinds: [...kinds.values()],
    kept: earlier.kept + later.kept,
  };
}

/** One line of an outcome file. */
function outcomeLine({ file, line, offset, severity, rule, code, path, message }: Issue): string {
  const issue = {
    severity,
    code,
    details: { coding: [{ system: RULE_SYSTEM, code: rule }], text: message },
    diagnostics: `${file}, line ${line}, byte offset ${offset}`,
    expression: path === undefined ? undefined : [path],
  };
  return `${JSON.stringify({ resourceType: 'OperationOutcome', issue: [issue] })}\n`;
}

/** Stands for a section where issues are found outside of any, such as those about whole files. Its files come first. */
export const NO_SECTION = -1;

/** Writes a section's issues to outcome files. */
export class OutcomeWriter {
  readonly files: OutcomeFile[] = [];
  readonly #context: JobContext;
  readonly #section: number;
  #issues: Issue[] = [];

  constructor(context: JobContext, section: number) {
    this.#context = context;
    this.#section = section;
  }

  get isFull(): boolean {
    return this.#issues.length >= ISSUES_PER_FILE;
  }

  add(issue: Issue): void {
    this.#issues.push(issue);
  }

  /** Writes the issues that were added since the last file to a new one. */
  async flush(): Promise<void> {
    if (this.#issues.length === 0) return;
    const { platform, job } = this.#context;
    const name = `outcome-${this.#section + 1}-${this.files.length + 1}.ndjson`;
    const content = Buffer.from(this.#issues.map(outcomeLine).join(''));
    this.files.push({ name, count: this.#issues.length });
    this.#issues = [];
    await platform.blobs.write(`${job.folder}/${name}`, content);
  }
}
