import { randomUUID } from 'node:crypto';
import { hasGroup, notGranted } from '../../auth/principal.ts';
import { checkAdditions } from '../../edits/check.ts';
import { versionConflict } from '../../edits/edit.ts';
import { submitEdit } from '../../edits/edit-job.ts';
import type { Edit, EditResult } from '../../edits/request.ts';
import { type Finding, findingMessage } from '../../fhir/finding.ts';
import { asBase, groupKey } from '../../fhir/values/identity.ts';
import { itemsOf } from '../../json/spans.ts';
import { isObject, objectsIn, quote } from '../../json/value.ts';
import { isLive } from '../../resources/current.ts';
import { namesNobody, probeFault } from '../../rosters/members/probes.ts';
import { needsLookup } from '../../rosters/people/link.ts';
import type { GroupVersion } from '../../rosters/versions/versions.ts';
import { liveGroup, readCurrentGroup, readShellObject, readVersion } from '../../rosters/versions/versions.ts';
import { jobOptions } from '../../settings.ts';
import { accepted, pollJob, prefersAsync, resultOf } from '../http/async.ts';
import { onOneLine, resourceOfParameter } from '../http/body.ts';
import {
  type ApiResponse,
  type Call,
  FHIR_JSON,
  type Handler,
  ifMatch,
  jsonResponse,
  resourceBody,
  textResponse,
  withOwnTags,
} from '../http/http.ts';
import { invalid } from '../http/query.ts';

/** A Group up to this size is edited well within API Gateway's 30 seconds. */
const LARGEST_AT_ONCE = 16 * 1024 * 1024;
/** A given entry that names nobody has to be tried against every stored one. */
const MAX_OPEN_PROBES = 100;
const PARAMETER = { add: 'additions', remove: 'removals', filter: 'probes' };

/** https://hl7.org/fhir/R5/operations-for-large-resources.html, and DELETE. */
export function groupEdit(operation: 'add' | 'remove' | 'filter' | 'delete'): Handler {
  return async (call, group) => {
    const entries = operation === 'delete' ? [] : givenEntries(call, PARAMETER[operation]);
    return runEdit(call, group, { operation, entries });
  };
}

/** Puts an edit in its queue, and answers with its result or with where that will be. */
export async function runEdit(
  call: Call,
  group: string,
  given: Pick<Edit, 'operation'> & Partial<Edit>,
  findings: Finding[] = [],
): Promise<ApiResponse> {
  const { platform, settings } = call;
  const { operation, entries = [] } = given;
  const current = await readCurrentGroup(platform.table, group);
  const revertsDeletion = operation === 'revert' && Boolean(current?.version);
  if (operation !== 'put' && !revertsDeletion) liveGroup(group, current);
  const pinned = await checkConditions(call, group, operation, current);

  const options = jobOptions(settings);
  const edit: Edit = {
    readsStore: operation === 'add' && entries.some((entry) => needsLookup(JSON.parse(entry))),
    ...given,
    id: randomUUID(),
    group,
    entries,
    accepted: current?.version ?? 0,
    pinned,
    maxGroupBytes: options.maxGroupBytes,
    bases: [...(given.bases ?? []), ...(options.sourceBase ?? [])].map(asBase),
    senderBases: options.senderBases?.map(asBase),
  };
  const isQuick = operation === 'delete' || (current?.blob?.size ?? 0) <= LARGEST_AT_ONCE;
  const now = isQuick && !prefersAsync(call);
  const rules = { options, validate: await call.validator() };
  if (operation === 'add' && !now) {
    const added = entries.map((entry) => Buffer.from(entry));
    checkAdditions(rules, await readShellObject(platform, current), added);
  }
  const result = await submitEdit(platform, edit, { rules, owner: call.principal.client, now });
  if (!result) return accepted(`${call.base}/$edit-status/${edit.id}`);
  if (operation === 'put') return putResponse(call, group, result, findings);
  const headers = { etag: `W/"${result.version}"` };
  const resource = result.subset ?? result.parameters;
  return resource === undefined ? { status: 204, headers } : textResponse(200, resource, headers);
}

/** Throws unless If-Match and If-None-Match hold. Returns whether they tie the edit to the current version. */
async function checkConditions(
  call: Call,
  group: string,
  operation: Edit['operation'],
  current: GroupVersion | undefined,
): Promise<boolean> {
  const version = current?.version ?? 0;
  const matches = ifMatch(await withOwnTags(call, version, current?.blob), version);
  const mustBeNew = operation === 'put' && call.headers['if-none-match']?.trim() === '*';
  // A revert may name the version that deleted the Group.
  const mustExist = call.headers['if-match'] !== undefined && operation !== 'revert';
  const exists = isLive(current);
  if (matches === false) throw versionConflict(group, version);
  if (mustBeNew && exists) throw versionConflict(group, version);
  if (mustExist && !exists) throw versionConflict(group, version);
  return matches === true || mustBeNew;
}

/** https://hl7.org/fhir/R4/http.html#return */
async function putResponse(
  call: Call,
  id: string,
  { version, created, warnings = [] }: EditResult,
  findings: Finding[],
): Promise<ApiResponse> {
  const status = created ? 201 : 200;
  const headers = { etag: `W/"${version}"`, location: `${call.base}/${groupKey(id)}/_history/${version}` };
  const wanted = /\breturn=(minimal|OperationOutcome)\b/i.exec(call.headers.prefer ?? '')?.[1]?.toLowerCase();
  if (wanted === 'minimal') return { status, headers };
  if (!wanted) {
    const stored = await readVersion(call.platform.table, id, version);
    return { status, headers: { ...headers, 'content-type': FHIR_JSON }, body: stored?.blob };
  }
  const issue = [
    { severity: 'information', code: 'informational', diagnostics: `${groupKey(id)} is at version ${version}.` },
    ...[...findings, ...warnings].map((one) => ({
      severity: one.severity,
      code: one.code,
      diagnostics: findingMessage(one),
    })),
  ];
  return jsonResponse(status, { resourceType: 'OperationOutcome', issue }, headers);
}

export const editResult: Handler = (call, id) =>
  pollJob(call, id, 'edit', async (job) => {
    if (!hasGroup(call.principal, job.group ?? '')) throw notGranted(`Group/${job.group}`);
    return { status: 200, headers: { 'content-type': FHIR_JSON }, body: await resultOf(call, job) };
  });

/** The text of the members of the Group that is the body, or is the body's one parameter. */
function givenEntries(call: Call, parameter: string): string[] {
  const body = resourceBody(call);
  const names = objectsIn(body.value.parameter).map(({ name }) => name);
  if (names.length > 1 || (names[0] ?? parameter) !== parameter) {
    throw invalid(`The only parameter is "${parameter}", once. Found ${names.slice(0, 5).map(quote).join(', ')}.`);
  }
  const text = resourceOfParameter(body.bytes, 0) ?? body.bytes;
  const group: unknown = JSON.parse(text.toString());
  if (!isObject(group) || group.resourceType !== 'Group' || !Array.isArray(group.member) || group.member.length === 0) {
    throw invalid(`The body must be a Group with members, or Parameters with one as "${parameter}".`);
  }
  if (group.contained !== undefined) {
    throw invalid(
      "The entries cannot come with contained resources: a #id would mean the stored Group's. Nothing was done.",
    );
  }
  if (group.modifierExtension !== undefined) {
    throw invalid('The Group has a modifierExtension, which may change what its entries mean. Nothing was done.');
  }
  checkGivenEntries(group.member);
  return itemsOf(text, 'member').map(onOneLine);
}

function checkGivenEntries(entries: unknown[]): void {
  for (const [index, entry] of entries.entries()) {
    const fault = isObject(entry) ? probeFault(entry) : ' is not an object';
    if (fault) throw invalid(`Group.member[${index}]${fault}, and so could match too much. Nothing was done.`);
  }
  if (objectsIn(entries).filter(namesNobody).length > MAX_OPEN_PROBES) {
    throw invalid(`At most ${MAX_OPEN_PROBES} entries may name no entity by reference or identifier.`);
  }
}
