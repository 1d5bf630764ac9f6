import { randomUUID } from 'node:crypto';
import type { Finding } from '../../fhir/finding.ts';
import { findingMessage, isError } from '../../fhir/finding.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { withId } from '../../fhir/values/meta.ts';
import { checkLine } from '../../imports/check/line.ts';
import { findProperty, splice } from '../../json/spans.ts';
import { type JsonObject, objectsIn, quote } from '../../json/value.ts';
import { claimVersion } from '../../resources/store-settings.ts';
import { limitOf } from '../../rosters/diff/guard.ts';
import { linkOf, needsLookup } from '../../rosters/people/link.ts';
import { readSetting } from '../../rosters/versions/settings.ts';
import { jobOptions } from '../../settings.ts';
import { onOneLine } from '../http/body.ts';
import { type ApiResponse, type Call, type Handler, resourceBody } from '../http/http.ts';
import { invalid, queryOf } from '../http/query.ts';
import { runEdit } from './edit.ts';

/** `POST Group`. As FHIR has it, the server gives the id. */
export const groupCreate: Handler = async (call) => {
  queryOf(call, ['maxDrop']);
  if (call.principal.groups !== 'all')
    throw new RequestError(
      403,
      'forbidden',
      'A new id could be in no grant. PUT the Group under an id that has been granted.',
    );
  if (call.headers['if-none-exist'] !== undefined)
    throw invalid('If-None-Exist is not supported. PUT the Group under an id of your own.');
  const { bytes } = resourceBody(call);
  const id = randomUUID();
  return save(call, id, withNewId(bytes, id));
};

function withNewId(bytes: Buffer, id: string): Buffer {
  const given = findProperty(bytes, 'id');
  if (!given) return withId(bytes, id);
  return splice(bytes, { start: given.valueStart, end: given.end }, `"${id}"`);
}

/** `PUT Group/id`, which also creates. */
export const groupUpdate: Handler = async (call, id) => {
  queryOf(call, ['maxDrop']);
  const { value, bytes } = resourceBody(call);
  if (value.id !== id) throw invalid(`The body's id is ${quote(value.id)}, and must be that of ${groupKey(id)}.`);
  return save(call, id, bytes);
};

async function save(call: Call, id: string, bytes: Buffer): Promise<ApiResponse> {
  const options = jobOptions(call.settings, optionsIn(call.url.searchParams));
  const text = onOneLine(bytes).trim();
  const group: JsonObject = JSON.parse(text);
  if (group.resourceType !== 'Group') throw invalid('The body must be a Group.');
  if (bytes.length > options.maxGroupBytes)
    throw new RequestError(413, 'too-long', `A Group can have ${options.maxGroupBytes} bytes.`);
  const [checkedLine] = checkLine(Buffer.from(text), { options, validate: await call.validator() });
  const findings = checkedLine?.findings ?? [];
  if (!checkedLine?.key || checkedLine.action) throw refusal(findings);
  const conflict = await claimVersion(call.platform.table, options.fhirVersion);
  if (conflict !== undefined) throw new RequestError(409, 'conflict', conflict);
  const ofRoster = await readSetting(call.platform.table, 'maxDrop', id);
  const limit = limitOf(options, ofRoster, call.principal.client);
  const readsStore = limit !== undefined || needsLookups(group);
  const guard = { maxDrop: limit?.percent, maxDropOf: limit?.of };
  return runEdit(call, id, { operation: 'put', text, ...guard, readsStore }, findings);
}

function optionsIn(query: URLSearchParams): { maxDrop?: number } {
  const maxDrop = query.get('maxDrop');
  if (maxDrop === null) return {};
  if (!/^(100|\d\d?(\.\d+)?)$/.test(maxDrop)) throw invalid('maxDrop must be a percentage.');
  return { maxDrop: Number(maxDrop) };
}

function refusal(findings: Finding[]): RequestError {
  const errors = findings.filter(isError).map(findingMessage);
  // A Group with no errors is refused only if an import would take it for a deletion.
  const reason = errors.length > 0 ? errors.join(' ') : 'To delete a Group, use DELETE.';
  return new RequestError(422, 'invalid', `Nothing was stored. ${reason}`);
}

/** Whether the store must be read to find out whom the Group's references mean. */
function needsLookups({ member, managingEntity }: JsonObject): boolean {
  const manager = linkOf(managingEntity, ['Organization'], { bases: [], contained: () => undefined });
  return manager.types !== undefined || objectsIn(member).some(needsLookup);
}
