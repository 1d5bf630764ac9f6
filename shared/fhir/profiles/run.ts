import type { Item } from '../fhirpath/item.ts';
import type { NamedRule, Rule } from '../rules.ts';
import type { RuleScope } from '../validation/base/references.ts';
import { Trail } from '../validation/trail.ts';
import type { Profile } from './constraint.ts';

/** One resource being checked against one profile. */
export interface Run {
  trail: Trail;
  scope: RuleScope;
  /** The profile's URL. */
  profile: string;
  /** Of a Group that is being checked a few members at a time: how many it has in all. */
  members?: number;
  /** Whether something meets a profile, with nothing reported. */
  meets(item: Item, profile: Profile, run: Run): boolean;
}

export type Check = (item: Item, run: Run) => void;

/** Which of a profile's rules are checked. */
export interface Depth {
  /** Bindings and invariants. */
  strict: boolean;
  /**
   * Bounds, additional bindings, overlapping slices, and invariants that ask about value sets or slices. `strict` checks
   * these only with a package, so that without one it goes on accepting all that it has accepted in any release.
   */
  thorough: boolean;
}

/** The run below an item, which is another `%resource` if it is a resource. */
export function within(run: Run, item: Item, isContained: boolean): Run {
  if (item.type?.definition.kind !== 'resource' || item.value === run.scope.resource.value) return run;
  return { ...run, scope: isContained ? { ...run.scope, resource: item } : { resource: item, root: item } };
}

export function breach(
  { trail, profile }: Run,
  rule: NamedRule | Rule,
  problem: string,
  detail: string,
  child?: string,
): void {
  trail.error(rule, `${problem} (profile ${profile})`, detail, child);
}

export function notChecked({ trail, profile }: Run, rule: string, child?: string): void {
  trail.note(
    'A rule of a profile could not be checked',
    `${trail.path(child).replace(/\[\d+\]/g, '')} in ${profile}: ${rule}.`,
  );
}

/** Whether a check finds no error, with nothing reported. */
export function passes(check: Check | undefined, item: Item, run: Run): boolean {
  const trail = new Trail('', undefined);
  check?.(item, { ...run, trail });
  return trail.findings.every(({ severity }) => severity !== 'error');
}

/** One check that runs each of these. Undefined if there are none. */
export function all<Subject>(
  checks: (((subject: Subject, run: Run) => void) | undefined)[],
): ((subject: Subject, run: Run) => void) | undefined {
  const real = checks.filter((check) => check !== undefined);
  if (real.length <= 1) return real[0];
  return (subject, run) => {
    for (const check of real) check(subject, run);
  };
}
