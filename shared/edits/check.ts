import { type Finding, findingMessage, isError } from '../fhir/finding.ts';
import { RequestError } from '../fhir/operation-outcome.ts';
import { allowing } from '../fhir/validation/allow.ts';
import type { WholeGroup } from '../fhir/validation/base/references.ts';
import type { Validator } from '../fhir/validation/validator.ts';
import { readOutline } from '../imports/check/outline.ts';
import { type JobOptions, LONGEST_LINE } from '../jobs/options.ts';
import { withList } from '../json/spans.ts';
import type { JsonObject } from '../json/value.ts';
import type { GroupText } from '../rosters/reading/group-scanner.ts';
import { mayHaveLocalReference } from './orphans.ts';

/** What an edit's Group is judged by: the same as a Group that is put. */
export interface EditRules {
  validate: Validator;
  options: JobOptions;
}

/** All of a Group that an edit can make invalid. Its other entries are as they were, whatever becomes of these. */
interface Sample {
  /** Without members, and with at most one contained resource. */
  shell: JsonObject;
  /** Any one of its entries, to stand for the rest. */
  first?: Buffer;
  whole?: WholeGroup;
}

/** Refuses an edit whose Group is invalid. An error that the Group had before is not held against the edit. */
export async function checkEditedGroup(
  rules: EditRules,
  texts: { before: GroupText; after: GroupText },
  added: Buffer[],
): Promise<void> {
  const errors = errorsIn(rules, await sampleOf(texts.after, rules.options), added);
  if (errors.length === 0) return;
  const errorsBefore = errorsIn(rules, await sampleOf(texts.before, rules.options), []);
  refuseNew(errors, errorsBefore);
}

/** A first look, for an edit that is answered later. It is skipped if an entry could refer to a contained resource. */
export function checkAdditions(rules: EditRules, { member: _, ...shell }: JsonObject, added: Buffer[]): void {
  if (added.some(mayHaveLocalReference)) return;
  refuseNew(errorsIn(rules, { shell }, added), errorsIn(rules, { shell }, []));
}

async function sampleOf(text: GroupText, options: JobOptions): Promise<Sample> {
  const outline = await readOutline(text, 0, { ...options, maxLineBytes: LONGEST_LINE });
  if (!outline) throw new Error('The Group has a part that is too long to hold.');
  const { member: _, ...shell }: JsonObject = JSON.parse(outline.shell.toString());
  const { member, contained } = outline.firsts;
  if (contained) shell.contained = [JSON.parse(contained.toString())];
  return { shell, first: member, whole: outline.whole };
}

function errorsIn({ validate, options }: EditRules, { shell, first, whole }: Sample, added: Buffer[]): string[] {
  const members = added.length === 0 && first ? [first] : added;
  const text = withList(JSON.stringify(shell), 'member', members);
  const findings = validate(JSON.parse(text), { text, profiles: options.profile, whole });
  // The item that stands for the rest of its list may be another one after the edit.
  function isOfStandIn({ path = '' }: Finding): boolean {
    if (path.startsWith('Group.contained[')) return true;
    return added.length === 0 && path.startsWith('Group.member[');
  }
  return allowing(findings, options.allow)
    .filter((finding) => isError(finding) && !isOfStandIn(finding))
    .map(findingMessage);
}

function refuseNew(errors: string[], before: string[]): void {
  const newErrors = errors.filter((error) => !before.includes(error));
  if (newErrors.length === 0) return;
  const message = `Nothing was changed, since the Group would be invalid. ${newErrors.join(' ')}`;
  throw new RequestError(422, 'invalid', message);
}
