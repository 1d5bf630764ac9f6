const DATE = /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:T(\d\d:\d\d)(?::(\d\d)(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?)?)?$/;

/** Offsets in the text of a FHIR date or time. A fraction and a zone come after the seconds. */
export const DATE_LENGTH = 'YYYY-MM-DD'.length;
export const SECONDS_START = 'YYYY-MM-DDThh:mm:'.length;
export const SECONDS_END = 'YYYY-MM-DDThh:mm:ss'.length;

const SECOND_MS = 1000;
const MINUTE_MS = 60 * SECOND_MS;
const DAY_MS = 24 * 60 * MINUTE_MS;
const MILLISECOND_DIGITS = 3;

/** In epoch milliseconds; `to` is exclusive. */
export interface Span {
  from: number;
  to: number;
}

/** All the time that a FHIR date or time stands for at its precision. Without a zone it is taken as UTC. */
export function spanOf(text: unknown): Span | undefined {
  const match = typeof text === 'string' ? DATE.exec(text) : null;
  if (!match) return undefined;
  const [, year, month, day, hourAndMinute, second, fraction, zone = 'Z'] = match;
  // The seconds are added afterwards, since FHIR has leap seconds and JavaScript does not.
  const start = new Date(`${year}-${month ?? '01'}-${day ?? '01'}T${hourAndMinute ?? '00:00'}:00${zone}`);
  if (Number.isNaN(start.getTime())) return undefined;
  const digits = fraction?.slice(1, 1 + MILLISECOND_DIGITS) ?? '';
  const milliseconds = Number(digits.padEnd(MILLISECOND_DIGITS, '0'));
  const from = start.getTime() + Number(second ?? 0) * SECOND_MS + milliseconds;

  if (!month) return { from, to: start.setUTCFullYear(start.getUTCFullYear() + 1) };
  if (!day) return { from, to: start.setUTCMonth(start.getUTCMonth() + 1) };
  if (!hourAndMinute) return { from, to: from + DAY_MS };
  if (!second) return { from, to: from + MINUTE_MS };
  return { from, to: from + 10 ** (MILLISECOND_DIGITS - digits.length) };
}
