/** Excel writes a date as a serial number, which counts days. */

const SERIAL_OF_1970_01_01 = 25_569;
const SERIAL_OF_9999_12_31 = 2_958_465;
const DAYS_FROM_1900_TO_1904 = 1462;
/** A number up to the first could be a year, and one from the second a year and a month. */
const LARGEST_YEAR = 2100;
const SMALLEST_YEAR_AND_MONTH = 150_000;
const DAY_MS = 86_400_000;

/** As YYYY-MM-DD. Undefined for a number that is more likely something else. */
export function dayOfSerial(written: number, is1904: boolean | undefined): string | undefined {
  const serial = is1904 ? written + DAYS_FROM_1900_TO_1904 : written;
  const canOnlyBeDay = written > LARGEST_YEAR && written < SMALLEST_YEAR_AND_MONTH;
  if (!canOnlyBeDay && serial !== SERIAL_OF_9999_12_31) return undefined;
  const date = new Date((serial - SERIAL_OF_1970_01_01) * DAY_MS);
  return `${date.getUTCFullYear()}-${twoDigits(date.getUTCMonth() + 1)}-${twoDigits(date.getUTCDate())}`;
}

function twoDigits(number: number): string {
  return number < 10 ? `0${number}` : `${number}`;
}
