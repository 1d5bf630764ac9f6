import { isUtf8 } from 'node:buffer';
import { errorFinding, type Finding } from '../fhir/finding.ts';
import { OPEN_ARRAY, OPEN_OBJECT } from '../json/bytes.ts';
import { valueEnd } from '../json/spans.ts';
import { errorMessage } from '../platform/errors.ts';

const HEAD_BYTES = 200;
const LONGEST_CHARACTER = 4;
const EVERY_SECOND_BYTE_ZERO = /\0[^\0]\0[^\0]\0/;
/** A bracket alone, or a key. */
const LINE_OF_PRETTY_JSON = /^([{}\]],?$|"[^"]*"\s*:)/;

const fault = (problem: string, detail: string): Finding => errorFinding('json', undefined, problem, detail);

/** Why some bytes are not one JSON object in UTF-8, and what to do about it. `error` is the parser's, if it was asked. */
export function explainUnreadable(bytes: Buffer, error?: unknown): Finding {
  const head = bytes.toString('latin1', 0, HEAD_BYTES);
  if (EVERY_SECOND_BYTE_ZERO.test(head)) {
    return fault(
      'The line is UTF-16 in a file that began as UTF-8',
      'Save the whole file in one encoding, preferably UTF-8.',
    );
  }
  const bad = firstInvalidByte(bytes);
  // A cut can fall inside a character.
  const isUtf8UpToEnd = bad === -1 || bad > bytes.length - LONGEST_CHARACTER;
  const neverCloses = bytes[0] === OPEN_OBJECT && valueEnd(bytes, 0) === -1;
  if (neverCloses && isUtf8UpToEnd && head !== '{') {
    const detail =
      'Its JSON stops before the resource ends. If it is the last line, the file was truncated: send it again.';
    return fault('The line is cut off', `${detail} Otherwise look for a stray line break, quote or bracket.`);
  }
  if (bad !== -1) {
    const found = `Byte ${bad} of the line is 0x${bytes.toString('hex', bad, bad + 1).toUpperCase()}`;
    return fault(
      'The line is not UTF-8',
      `${found}, so the file is in a legacy code page such as Windows-1252. Save it as UTF-8.`,
    );
  }
  if (head.startsWith('<')) return fault('The line is XML, not JSON', 'Export the data as FHIR NDJSON.');
  if (LINE_OF_PRETTY_JSON.test(head)) {
    return fault('The line is not valid JSON', 'It looks like part of a resource. Put each resource on one line.');
  }
  if (bytes[0] === OPEN_ARRAY) {
    return fault('The line is not a JSON object', 'Put each resource on a line of its own, with no [ ].');
  }
  if (bytes[0] !== OPEN_OBJECT) {
    return fault('The line is not a JSON object', 'Each line must be one FHIR resource in JSON.');
  }
  // Only these parts of the parser's message are sure not to quote the line.
  const [, cause, position] = /^(.{1,60}?)(?: in JSON)? at position (\d+)/.exec(errorMessage(error)) ?? [];
  const detail = cause ? `${cause} at character ${Number(position) + 1}.` : 'It has a value that JSON does not allow.';
  return fault('The line is not valid JSON', `${detail} Write the file with a JSON library.`);
}

/** -1 if it is all UTF-8. */
function firstInvalidByte(bytes: Buffer): number {
  if (isUtf8(bytes)) return -1;
  let at = 0;
  while (at < bytes.length) {
    const length = characterLength(bytes.readUInt8(at));
    if (length > 1 && !isUtf8(bytes.subarray(at, at + length))) break;
    at += length;
  }
  return at;
}

/** How many bytes a character of UTF-8 has, by its first. */
function characterLength(lead: number): number {
  if (lead < 0x80) return 1;
  if (lead < 0xe0) return 2;
  if (lead < 0xf0) return 3;
  return LONGEST_CHARACTER;
}
