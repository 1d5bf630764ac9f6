import { findingMessage } from '../../fhir/finding.ts';
import { isAllowable } from '../../fhir/rules.ts';
import { checkRosterForm } from '../../fhir/validation/roster-form.ts';
import { checkRosterMeaning } from '../../fhir/validation/roster-meaning.ts';
import { asBase } from '../../fhir/values/identity.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import { compareRosters, FIRST_CHANGE, readChanges } from '../../rosters/diff/changes.ts';
import { textInMemory } from '../../rosters/members/snapshot.ts';
import { type RosterView, viewInMemory } from '../../rosters/members/view.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import { resourceOfParameter } from '../http/body.ts';
import { type Handler, resourceBody } from '../http/http.ts';
import { flagIn, invalid, queryOf } from '../http/query.ts';
import { changesResponse, peopleCounts } from './change-response.ts';

const NO_LIMIT = { count: Number.POSITIVE_INFINITY, bytes: Number.POSITIVE_INFINITY };

/** `$diff`: what `$changes` gives, for two Groups in the request. Nothing is stored or looked up. */
export const groupDiff: Handler = async (call) => {
  const query = queryOf(call, ['people', 'names', 'sourceBase', 'plain']);
  const body = resourceBody(call);
  const bases = query.getAll('sourceBase').map(asBase);
  const before = await givenRoster(body, 'old', bases);
  const after = await givenRoster(body, 'new', bases);
  const comparison = await compareRosters({ before: before.view, after: after.view }, { bases });
  const { changes } = await readChanges(comparison, flagIn(query, 'people'), FIRST_CHANGE, NO_LIMIT);
  return changesResponse(call, {
    id: `${after.group.id ?? 'new'}`,
    changes,
    head: { people: await peopleCounts(call, comparison) },
    shell: async () => after.group,
    read: async () => new Map(),
  });
};

/** The Group in the body's parameter of this name. */
async function givenRoster(
  body: { value: JsonObject; bytes: Buffer },
  name: string,
  bases: string[],
): Promise<{ group: JsonObject; view: RosterView }> {
  const parameters = objectsIn(body.value.parameter);
  const index = parameters.findIndex((parameter) => parameter.name === name);
  const group = parameters[index]?.resource;
  const givenText = resourceOfParameter(body.bytes, index);
  if (parameters.length !== 2 || !isObject(group) || group.resourceType !== 'Group' || !givenText) {
    throw invalid('The body must be Parameters with two Groups, "old" and "new".');
  }

  const findings = [...checkRosterForm(group), ...checkRosterMeaning(group, undefined)];
  const fault = findings.find(({ rule }) => !isAllowable(rule));
  if (fault) throw invalid(`In "${name}", ${findingMessage(fault)}`);

  // Its entries go out in NDJSON, so they must have no line breaks.
  const text = Buffer.from(givenText.toString().replace(/[\r\n]/g, ' '));
  const roster = await readRoster(textInMemory(text), { bases });
  return { group, view: viewInMemory(roster, text) };
}
