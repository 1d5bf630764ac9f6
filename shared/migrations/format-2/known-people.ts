import { inBatches } from '../../platform/concurrently.ts';
import { ROWS } from '../../platform/keys.ts';
import type { Platform } from '../../platform/ports.ts';
import { isLive, MADE_ID_PREFIX, readCurrentRows } from '../../resources/current.ts';
import { DamagedError } from '../../resources/damage.ts';
import { parseStored, type StoredRow } from '../../resources/read.ts';
import { readCurrentGroup } from '../../rosters/versions/versions.ts';

/** Format 2 kept no list of the people whom a roster's spreadsheets had named. Its Patients are read for that, once. */

const PATIENTS_AT_ONCE = 1000;
const MADE_PATIENT = new RegExp(`Patient/${MADE_ID_PREFIX}[0-9a-f]{32}`, 'g');
const KEY_LENGTH = `Patient/${MADE_ID_PREFIX}`.length + 32;

/** What a spreadsheet said of someone. */
export interface MadePerson {
  member: string;
  name?: { family?: string; given?: string[]; text?: string };
  birthDate?: string;
  gender?: string;
}

/** A Patient as spreadsheets make them. */
interface MadePatient extends Pick<MadePerson, 'birthDate' | 'gender'> {
  identifier?: { system?: string; value?: string }[];
  name?: MadePerson['name'][];
}

/** Those whom the roster's own spreadsheets made, each once, some at a time. */
export async function* peopleOfCurrentVersion(platform: Platform, roster: string): AsyncGenerator<MadePerson[]> {
  const hasHadSheets = await platform.table.get({ pk: ROWS.sheetChoices + roster, sk: 'choices' });
  const current = hasHadSheets && (await readCurrentGroup(platform.table, roster));
  if (!current?.blob) return;
  const seen = new Set<string>();
  let lastEnd = '';
  for await (const chunk of platform.blobs.stream(current.blob.key)) {
    const text = lastEnd + chunk.toString('latin1');
    lastEnd = text.slice(1 - KEY_LENGTH);
    const keys: string[] = [];
    for (const key of text.match(MADE_PATIENT) ?? []) {
      // A slice of the key would keep the whole chunk in memory.
      const digest = Buffer.from(key.slice(-24), 'hex').toString('binary');
      if (!seen.has(digest)) keys.push(key);
      seen.add(digest);
    }
    for (const some of inBatches(keys, PATIENTS_AT_ONCE)) yield await readPeople(platform, roster, some);
  }
}

async function readPeople(platform: Platform, roster: string, keys: string[]): Promise<MadePerson[]> {
  const people: MadePerson[] = [];
  for (const row of await readCurrentRows(platform.table, keys)) {
    if (!isLive(row?.data)) continue;
    const { identifier = [], name = [], birthDate, gender } = await parseIfIntact(platform, row);
    const member = identifier.find(({ system }) => system?.endsWith(`/roster/${roster}/member`))?.value;
    if (member !== undefined) people.push({ member, name: name[0], birthDate, gender });
  }
  return people;
}

/** A damaged record stops no job, since importing it again is how it is mended. */
async function parseIfIntact(platform: Platform, row: StoredRow): Promise<MadePatient> {
  try {
    return await parseStored(platform, row);
  } catch (error) {
    if (error instanceof DamagedError) return {};
    throw error;
  }
}
