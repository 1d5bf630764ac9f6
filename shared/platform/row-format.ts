import { NewerFormatError } from './errors.ts';

/** Stored on every row, and raised whenever a row or a blob that it points to changes its layout. */
export const ROW_FORMAT = 3;

export function decodeRowData<Data>(format: number, json: string): Data {
  if (format > ROW_FORMAT) {
    throw new NewerFormatError(
      `The store holds a record in format ${format}, and this Rosterline reads up to ${ROW_FORMAT}. Upgrade Rosterline.`,
    );
  }
  return JSON.parse(json);
}
