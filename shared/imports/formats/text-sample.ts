import { OPEN_OBJECT, skipPadding } from '../../json/bytes.ts';
import { valueEnd } from '../../json/spans.ts';
import { type JsonObject, tryParseObject } from '../../json/value.ts';
import { SAMPLE_BYTES } from '../unpack/peek.ts';

/** The start of a text, with the facts about it that several formats go by. */
export interface TextSample {
  bytes: Buffer;
  /** One character for each byte, from the first that is neither whitespace nor a byte order mark. */
  text: string;
  /** Whether the file ends within the sample. */
  isWholeFile: boolean;
  /** Whether it could be JSON or NDJSON, however broken. A blank file is NDJSON with no lines. */
  isJson: boolean;
  hasResourceType: boolean;
  /** Whether it starts with an object whose brackets close within the sample. */
  firstObjectCloses: boolean;
  /** That object, if it is valid JSON. */
  firstObject?: JsonObject;
}

const RESOURCE_TYPE_KEY = /(^|[\r\n{,])\s*"resourceType"\s*:/;
const STARTS_WITH_BRACKET = /^[{[]/;
const SOME_LINE_STARTS_WITH_BRACKET = /(^|[\r\n])\s*[{[]/;

export function sampleText(bytes: Buffer): TextSample {
  const start = skipPadding(bytes, 0);
  const text = bytes.toString('latin1', start);
  const hasResourceType = RESOURCE_TYPE_KEY.test(text);
  const end = bytes[start] === OPEN_OBJECT ? valueEnd(bytes, start) : -1;
  const firstObjectCloses = end !== -1;
  return {
    bytes,
    text,
    isWholeFile: bytes.length < SAMPLE_BYTES,
    isJson: couldBeJson(text, hasResourceType),
    hasResourceType,
    firstObjectCloses,
    firstObject: firstObjectCloses ? tryParseObject(bytes.toString('utf8', start, end)) : undefined,
  };
}

function couldBeJson(text: string, hasResourceType: boolean): boolean {
  if (STARTS_WITH_BRACKET.test(text) || text.trim() === '') return true;
  // Only the first lines may be something else.
  return hasResourceType && SOME_LINE_STARTS_WITH_BRACKET.test(text);
}
