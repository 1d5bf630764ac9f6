import { sightOf } from '../../auth/sight.ts';
import { admitExport, type ExportRequest, ROSTER_TYPES } from '../../exports/request.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey, isResourceKey } from '../../fhir/values/identity.ts';
import { quote } from '../../json/value.ts';
import { concurrently } from '../../platform/concurrently.ts';
import { type Current, currentKey } from '../../resources/current.ts';
import { entriesOf } from '../../rosters/members/membership.ts';
import { openView } from '../../rosters/members/view.ts';
import { requireGroup } from '../../rosters/versions/versions.ts';
import { jobOptions } from '../../settings.ts';
import { accepted } from '../http/async.ts';
import type { ApiResponse, Call, Handler } from '../http/http.ts';
import { invalid } from '../http/query.ts';
import { ExportOptions } from './options.ts';

const MAX_PATIENTS = 1000;
const ATR_EXPORT = /^hl7\.fhir\.us\.davinci-atr([#|].*)?$/;
const PDEX_EXPORT = /^hl7\.fhir\.us\.davinci-pdex#provider-(download|delta|snapshot)$/;

async function optionsOf(call: Call, ...own: string[]): Promise<ExportOptions> {
  return new ExportOptions(call, (await call.validator()).model, own);
}

async function start(call: Call, request: ExportRequest): Promise<ApiResponse> {
  const id = await admitExport(
    call.platform,
    { ...request, directLinks: prefersDirectLinks(call) },
    {
      options: jobOptions(call.settings),
      owner: call.principal.client,
    },
  );
  return accepted(`${call.base}/$export-status/${id}`);
}

export function prefersDirectLinks({ headers }: Call): boolean {
  return /\bdirect-links\b/i.test(headers.prefer ?? '');
}

export function requireAllGroups({ principal }: Call): void {
  if (principal.groups !== 'all')
    throw new RequestError(403, 'forbidden', 'A system export needs a grant of all Groups. Use Group/id/$export.');
}

export const systemExport: Handler = async (call) => {
  requireAllGroups(call);
  return start(call, (await optionsOf(call)).request());
};

export const patientExport: Handler = async (call) => {
  const { platform, principal } = call;
  const options = await optionsOf(call, 'patient');
  const sight = await sightOf(platform, principal);
  const isKnown = async (key: string): Promise<boolean> => {
    const row = await platform.table.get<Current>(currentKey(key));
    if ((await sight.since(key, row)) === undefined) return false;
    // A client with all Groups has every key in sight, so for it the Patient must have been stored.
    return principal.groups !== 'all' || Boolean(row?.data.version);
  };
  const patients = await patientsIn(options, isKnown, 'is no patient that this client can see');
  return start(call, { ...options.request(), level: 'members', patients });
};

export const groupExport: Handler = async (call, id) => {
  const options = await optionsOf(call, 'patient');
  const patients = await patientsIn(options, await listedIn(call, id), `is not listed in ${groupKey(id)}`);
  return start(call, { ...options.request(), level: 'members', roster: { id, patients } });
};

/** https://hl7.org/fhir/us/davinci-atr/OperationDefinition-davinci-data-export.html, with PDex's export types. */
export const rosterExport: Handler = async (call, id) => {
  const options = await optionsOf(call, 'patient', 'exportType', 'resourceTypes');
  const exportType = options.input.get('exportType');
  const pdex = PDEX_EXPORT.exec(exportType ?? '')?.[1];
  const isAtr = ATR_EXPORT.test(exportType ?? '');
  if (exportType !== null && !pdex && !isAtr)
    throw invalid(
      'exportType must be hl7.fhir.us.davinci-atr, or hl7.fhir.us.davinci-pdex#provider-download, -delta or -snapshot.',
    );
  if (pdex === 'delta' && !options.input.has('_since')) throw invalid('provider-delta needs _since.');
  const asked = options.list('_type', 'resourceTypes');
  const lacksAtrType = asked.length > 0 && !['Group', 'Patient', 'Coverage'].every((type) => asked.includes(type));
  if (isAtr && lacksAtrType) throw invalid('With this exportType, _type must have Group, Patient and Coverage.');
  const patients = await patientsIn(options, await listedIn(call, id), `is not listed in ${groupKey(id)}`, true);
  const request = options.request(pdex ? undefined : ROSTER_TYPES);
  return start(call, { ...request, level: pdex ? 'roster-and-members' : undefined, roster: { id, patients } });
};

async function listedIn({ platform }: Call, id: string): Promise<(key: string) => Promise<boolean>> {
  const view = await openView(platform, await requireGroup(platform.table, id));
  return async (key) => (await entriesOf(view, key)).length > 0;
}

/**
 * The keys in the `patient` parameter that are known. Undefined if there is no such parameter. Any other key is refused
 * with `problem`, or is passed over if the request is lenient or `alwaysSkips`.
 */
async function patientsIn(
  options: ExportOptions,
  isKnown: (key: string) => Promise<boolean>,
  problem: string,
  alwaysSkips?: true,
): Promise<string[] | undefined> {
  const keys = options.list('patient').map((one) => `Patient/${one.replace(/^(.*\/)?Patient\//, '')}`);
  if (keys.length > MAX_PATIENTS) throw invalid(`patient can be given ${MAX_PATIENTS} times at most.`);
  if (keys.length === 0) return undefined;
  const known = await concurrently(keys, 16, async (key) => isResourceKey(key) && isKnown(key));
  const patients: string[] = [];
  for (const [index, key] of keys.entries()) {
    if (known[index]) patients.push(key);
    else options.refuse(invalid(`${quote(key)} ${problem}.`), alwaysSkips);
  }
  return patients;
}
