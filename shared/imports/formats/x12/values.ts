import { quote } from '../../../json/value.ts';
import { type Day, parseDay } from '../../../rosters/calendar/day.ts';
import { cleanCell } from '../../sheets/workbook.ts';
import { decodeText } from '../csv/read-csv.ts';
import type { Segment } from './splitter.ts';

const PLAIN_WORDS = /^[\w.-]+(?: [\w.-]+)*$/;
const EIGHT_DIGITS = /^\d{8}$/;
/** Every month has so many, so such a day needs no calendar. */
const DAYS_OF_ANY_MONTH = /^[12]\d{3}(?:0[1-9]|1[0-2])(?:0[1-9]|1\d|2[0-8])$/;
const LIKE_SSN = /\d(?:[ -]?\d){8,}/g;

/** An element as text. Undefined if it is empty. */
export function textAt(segment: Segment, position: number): string | undefined {
  const written = segment[position];
  if (!written) return undefined;
  if (PLAIN_WORDS.test(written)) return written;
  return cleanCell(decodeText(written)) || undefined;
}

/** Takes CCYYMMDD. */
export function dayOf(text: string): Day | undefined {
  const day = `${text.slice(0, 4)}-${text.slice(4, 6)}-${text.slice(6)}`;
  if (DAYS_OF_ANY_MONTH.test(text)) return day;
  return EIGHT_DIGITS.test(text) ? parseDay(day) : undefined;
}

/** A value as a message may show it. One that has slipped from another element could be an SSN. */
export function shown(text: string | undefined): string {
  return quote(text?.replace(LIKE_SSN, (digits) => digits.replace(/\d/g, '#')));
}
