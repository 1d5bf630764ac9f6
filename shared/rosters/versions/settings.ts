import { ROWS } from '../../platform/keys.ts';
import type { RowKey, Table } from '../../platform/ports.ts';

/** What an operator has set for one roster. It belongs to no version, and may be set before the first. */
export interface RosterSettings {
  /** Shown in place of the Group's own name. */
  name?: string;
  /** In percent. See `limitOf`. */
  maxDrop?: number;
}

type SettingName = keyof RosterSettings;

const SETTING_NAMES: SettingName[] = ['name', 'maxDrop'];

/** Null takes a setting back, and one that is absent stays as it is. */
export type SettingsChange = { [Name in SettingName]?: RosterSettings[Name] | null };

/** Each setting has a row of its own, so that one query finds the rosters that have it. */
function settingKey(name: SettingName, id: string): RowKey {
  return { pk: ROWS.rosterSettings, sk: `${name}/${id}` };
}

/** One setting of each of these rosters, in order. */
export async function readSettingOfEach<Name extends SettingName>(
  table: Table,
  name: Name,
  ids: string[],
): Promise<RosterSettings[Name][]> {
  const rows = await table.getMany<RosterSettings>(ids.map((id) => settingKey(name, id)));
  return rows.map((row) => row?.data[name]);
}

export async function readSetting<Name extends SettingName>(
  table: Table,
  name: Name,
  id: string,
): Promise<RosterSettings[Name]> {
  const row = await table.get<RosterSettings>(settingKey(name, id));
  return row?.data[name];
}

export async function readRosterSettings(table: Table, id: string): Promise<RosterSettings> {
  const rows = await table.getMany<RosterSettings>(SETTING_NAMES.map((name) => settingKey(name, id)));
  return Object.assign({}, ...rows.map((row) => row?.data));
}

export async function changeRosterSettings(table: Table, id: string, change: SettingsChange): Promise<void> {
  for (const name of SETTING_NAMES) {
    const value = change[name];
    if (value === null) await table.remove(settingKey(name, id));
    else if (value !== undefined) await table.put({ ...settingKey(name, id), data: { [name]: value } });
  }
}

export async function anyRosterHas(table: Table, name: SettingName): Promise<boolean> {
  const { pk, sk: prefix } = settingKey(name, '');
  const rows = await table.query({ pk, prefix, limit: 1 });
  return rows.length > 0;
}
