import { hasGroup, notGranted } from '../../auth/principal.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey, ID_PATTERN } from '../../fhir/values/identity.ts';
import { storedId } from '../../imports/namespace/ids.ts';
import { laidOver, storedChoices } from '../../imports/sheets/choices.ts';
import { glimpse } from '../../imports/sheets/glimpse.ts';
import { JobFailure } from '../../jobs/job.ts';
import { type Handler, jsonResponse, PLAIN_JSON } from '../http/http.ts';
import { invalid, queryOf } from '../http/query.ts';

/** `$sheet`: how a job would find the columns of the spreadsheet in the body. Nothing is stored. */
export const sheetGlimpse: Handler = async (call) => {
  const query = queryOf(call, ['roster', 'sheet']);
  const roster = query.get('roster');
  if (roster !== null && !ID_PATTERN.test(roster)) throw invalid('roster must be the id of a Group.');
  const id = roster && storedId(call.settings.jobDefaults.namespace, roster);
  if (id && !hasGroup(call.principal, id)) throw notGranted(groupKey(id));
  const earlier = id ? await storedChoices(call.platform.table, id) : { columns: {} };
  const choices = laidOver(earlier, { columns: {}, sheet: query.get('sheet') ?? undefined });
  const found = await glimpse(call.body, choices).catch((error: unknown) => {
    throw error instanceof JobFailure ? new RequestError(422, 'invalid', error.message) : error;
  });
  if (!found) throw new RequestError(415, 'not-supported', 'The body is not CSV or xlsx.');
  return jsonResponse(200, found, PLAIN_JSON);
};
