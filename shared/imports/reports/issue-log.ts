import { type Finding, findingHeadline, findingMessage, type Severity } from '../../fhir/finding.ts';
import type { JobContext } from '../../jobs/job.ts';
import { ROSTERLINE } from '../../subscriptions/backport.ts';
import { type Issue, type IssueKind, type OutcomeFile, REPORTED_ISSUES } from './report.ts';

/** Keeps an outcome file small enough to be one API response. */
export const ISSUES_PER_FILE = 5000;
const RULE_SYSTEM = `${ROSTERLINE}CodeSystem/rule`;

export type Position = Pick<Issue, 'file' | 'line' | 'offset' | 'entry'>;

/** What a report needs of a stretch of issues. */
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
  readonly #kinds = new Map<string, { kind: IssueKind; last: Position }>();
  #kept = 0;

  constructor(room: Record<Severity, number>) {
    this.#room = { ...room };
  }

  /** The issue, if it is kept. */
  add(position: Position, finding: Finding): Issue | undefined {
    const { severity, code, rule, path } = finding;
    if (this.#room[severity]-- <= 0) return undefined;
    const where = position.entry === undefined ? '' : ` It is Bundle.entry[${position.entry}].`;
    const issue = { ...position, severity, rule, code, path, message: findingMessage(finding) + where };
    this.#kept++;
    if (this.#first[severity].length < REPORTED_ISSUES) this.#first[severity].push(issue);

    const message = findingHeadline(finding);
    const seen = this.#kinds.get(message);
    if (!seen) {
      this.#kinds.set(message, { kind: { severity, message, lines: 1, first: issue }, last: position });
    } else if (
      seen.last.line !== position.line ||
      seen.last.offset !== position.offset ||
      seen.last.entry !== position.entry ||
      seen.last.file !== position.file
    ) {
      seen.kind.lines++;
      seen.last = position;
    }
    return issue;
  }

  digest(): IssueDigest {
    return { first: this.#first, kinds: Array.from(this.#kinds.values(), ({ kind }) => kind), kept: this.#kept };
  }
}

/** The digest of two stretches, the second following the first. */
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

/** Moves the issues into the section's next outcome file. Section -1 has those of whole files. */
export async function saveOutcomes(
  context: JobContext,
  section: number,
  issues: Issue[],
  files: OutcomeFile[],
): Promise<void> {
  if (issues.length === 0) return;
  const name = `outcome-${section + 1}-${files.length + 1}.ndjson`;
  files.push({ name, count: issues.length });
  const content = Buffer.from(issues.splice(0).map(outcomeLine).join(''));
  await context.platform.blobs.write(`${context.job.folder}/${name}`, content);
}
