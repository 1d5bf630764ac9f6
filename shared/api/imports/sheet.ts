import { hasGroup, notGranted } from '../../auth/principal.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey, ID_PATTERN } from '../../fhir/values/identity.ts';
import { storedId } from '../../imports/namespace/ids.ts';
import { type Choices, overrideChoices, storedChoices } from '../../imports/sheets/choices.ts';
import { withoutNewPractice } from '../../imports/sheets/held-back.ts';
import { previewSheet } from '../../imports/sheets/preview.ts';
import { JobFailure } from '../../jobs/job.ts';
import { type Call, type Handler, jsonResponse, PLAIN_JSON } from '../http/http.ts';
import { invalid, queryOf } from '../http/query.ts';

/** `$sheet`: how a job would find the columns of the spreadsheet in the body. Nothing is stored. */
export const sheetPreview: Handler = async (call) => {
  const query = queryOf(call, ['roster', 'sheet']);
  const earlier = await choicesOfRoster(call, query.get('roster'));
  const choices = overrideChoices(earlier, { columns: {}, sheet: query.get('sheet') ?? undefined });
  const preview = await previewSheet(call.body, withoutNewPractice(choices, earlier)).catch((error: unknown) => {
    throw error instanceof JobFailure ? new RequestError(422, 'invalid', error.message) : error;
  });
  if (!preview) throw new RequestError(415, 'not-supported', 'The body is not CSV or xlsx.');
  return jsonResponse(200, preview, PLAIN_JSON);
};

async function choicesOfRoster(call: Call, roster: string | null): Promise<Choices> {
  if (roster === null) return { columns: {} };
  if (!ID_PATTERN.test(roster)) throw invalid('roster must be the id of a Group.');
  const id = storedId(call.settings.jobDefaults.namespace, roster);
  if (!hasGroup(call.principal, id)) throw notGranted(groupKey(id));
  return storedChoices(call.platform.table, id);
}
