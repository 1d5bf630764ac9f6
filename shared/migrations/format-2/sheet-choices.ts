import { plainHeader, usualField } from '../../imports/sheets/headers.ts';

/**
 * How a roster's spreadsheets were read under format 2, which knew fewer headers and kept no `settled`. Such a roster
 * has `isFromFormat2` for good, so that the same file again changes nobody.
 */

interface StoredChoices {
  columns: { member?: string; end?: string };
  settled?: object;
  isFromFormat2?: boolean;
}

export function upgradeChoices<Stored extends StoredChoices>(stored: Stored): Stored {
  const isFromFormat2 = stored.columns.member !== undefined && !stored.settled;
  return isFromFormat2 ? { ...stored, isFromFormat2 } : stored;
}

/** Format 2 asked where it found two ends, and did not keep the other's header. These count as asked about. */
export function endsSettledByFormat2(choices: StoredChoices, headers: string[]): string[] | undefined {
  if (!choices.isFromFormat2 || choices.settled || !choices.columns.end) return undefined;
  return headers.filter((header) => usualField(header) === 'end').map(plainHeader);
}
