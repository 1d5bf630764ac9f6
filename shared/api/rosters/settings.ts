import * as z from 'zod';
import { groupKey } from '../../fhir/values/identity.ts';
import { changeRosterSettings, type RosterSettings, readRosterSettings } from '../../rosters/versions/settings.ts';
import { type Handler, jsonResponse, PLAIN_JSON, resourceBody } from '../http/http.ts';
import { invalid } from '../http/query.ts';

const changeSchema = z.strictObject({
  /** The answer has it. It is passed over here, so that an answer can be sent back. */
  group: z.string().optional(),
  name: z.string().trim().min(1).max(200).nullish(),
  maxDrop: z.number().min(0).max(100).nullish(),
});

export interface SettingsView extends RosterSettings {
  group: string;
}

/** `GET Group/id/$settings` */
export const settingsRead: Handler = async ({ platform }, id) => {
  const view: SettingsView = { group: groupKey(id), ...(await readRosterSettings(platform.table, id)) };
  return jsonResponse(200, view, PLAIN_JSON);
};

/** `POST Group/id/$settings`, which changes only the settings that it names. */
export const settingsChange: Handler = async (call, id) => {
  const parsed = changeSchema.safeParse(resourceBody(call).value);
  if (!parsed.success) {
    const faults = parsed.error.issues.map(({ path, message }) => [...path, message].join(': '));
    throw invalid(`Nothing was changed. ${faults.join('. ')}.`);
  }
  await changeRosterSettings(call.platform.table, id, parsed.data);
  return settingsRead(call, id);
};
