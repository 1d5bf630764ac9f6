import { type Finding, warningFinding } from '../../fhir/finding.ts';
import { printable } from '../../json/value.ts';
import { type MemberIndex, rowCount } from '../members/member-index.ts';
import type { Link } from './link.ts';
import { headCount } from './people-diff.ts';

const MAX_EXAMPLES = 3;
const LONGEST_EXAMPLE = 200;
/** Captures the server's base in an absolute reference. */
const BASE = /^(https?:\/\/[\w.:/%~-]+)\/[A-Z][A-Za-z]+[/?][^/]*$/;

/** What reading a roster has found that its sender should know. */
export interface Tally {
  /** How many entries there are, listed or not. */
  entries: number;
  quantity?: unknown;
  /** The listed entries that mean nobody in the store or in the Group. */
  unresolved: number;
  examples: string[];
  /** The server that some of those refer to, if they are URLs. */
  base?: string;
  /** The entries whose identifier disagrees with the Patient that they refer to: how many, and the first few keys. */
  conflicts?: { count: number; keys: string[] };
}

/** How an entry names someone, for people to read. */
export function labelOf({ key, identifiers, alias = '', contained }: Link): string {
  if (key) return key;
  if (identifiers) return identifiers.map(([system, value]) => `${system}|${value}`).join(' ');
  if (contained) return '(contained)';
  // A Reference with neither a reference nor an identifier has its own JSON as its alias.
  if (alias.startsWith('{')) return '(no reference)';
  return alias;
}

export function countUnresolved(tally: Tally, link: Link): void {
  tally.unresolved++;
  if (!link.key) tally.base ??= BASE.exec(link.alias ?? '')?.[1];
  if (tally.examples.length >= MAX_EXAMPLES) return;
  const example = printable(labelOf(link).slice(0, LONGEST_EXAMPLE));
  if (!tally.examples.includes(example)) tally.examples.push(example);
}

export function countConflict(tally: Tally, key: string): void {
  tally.conflicts ??= { count: 0, keys: [] };
  tally.conflicts.count++;
  if (tally.conflicts.keys.length < MAX_EXAMPLES) tally.conflicts.keys.push(key);
}

export function rosterWarnings(id: string, { tally, index }: { tally: Tally; index: MemberIndex }): Finding[] {
  const { entries, quantity, unresolved, examples, base, conflicts } = tally;
  const listed = rowCount(index.rows);
  const warnings: Finding[] = [];
  if (unresolved > 0) {
    const advice = base
      ? `If that is the server that this data came from, add --source-base ${base}`
      : 'Nobody that is stored or in this job has that id, or alone has that identifier.';
    const detail = `${unresolved} of the ${listed} listed in Group/${id}, such as ${examples.join(', ')}. ${advice}`;
    warnings.push(
      warningFinding('unresolved-member', 'Group.member', 'has entries that mean nobody in the store', detail),
    );
  }
  if (conflicts) {
    const problem = 'has entries whose identifier disagrees with the Patient that they refer to';
    const detail =
      `${conflicts.count} in Group/${id}, such as those of ${conflicts.keys.join(', ')}. ` +
      "Where the identifier is another Patient's, the entry grants nothing. Ask the sender whom it means.";
    warnings.push(warningFinding('member-conflict', 'Group.member', problem, detail));
  }
  // A quantity may count the entries, the listed ones or the people.
  if (typeof quantity === 'number' && ![entries, listed, headCount(index.rows)].includes(quantity)) {
    const detail = `In Group/${id} it is ${quantity}, and ${listed} are listed. The file may have only a part of the roster.`;
    warnings.push(warningFinding('roster-quantity', 'Group.quantity', 'disagrees with the entries', detail));
  }
  return warnings;
}

/** For a Group that has come again unchanged. Takes the keys of the members in question. */
export function reassignedWarning(id: string, keys: string[]): Finding[] {
  if (keys.length === 0) return [];
  const problem = 'has entries that would now mean somebody else';
  const detail =
    `${keys.length} in Group/${id}, such as those that were found to mean ${keys.slice(0, MAX_EXAMPLES).join(', ')}. ` +
    'This version stays with whom it found. The next version that is imported looks them up afresh.';
  return [warningFinding('member-conflict', 'Group.member', problem, detail)];
}
