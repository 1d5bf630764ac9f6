import type { TextFormat } from '../format.ts';
import { skip } from '../refusal.ts';
import type { TextSample } from '../text-sample.ts';
import { openLines, openValues } from './open-json.ts';

const EMPTY_ARRAY = /^\[\s*\]\s*$/;
const ARRAY_OF_OBJECTS = /^\[\s*\{/;
/** A key at the start of a line, after the brace or comma that comes before a key: NDJSON never has that. */
const PRETTY_PRINTED = /[{,][ \t]*[\r\n]\s*"[^"\r\n]*"\s*:|[\r\n]\s*,\s*"[^"\r\n]*"\s*:/;
const START_OF_BUNDLE = /^\{\s*("\w+"\s*:\s*("[^"]*"|\d+)\s*,\s*)*("entry"\s*:|"resourceType"\s*:\s*"Bundle")/;
/** A file that is cut off in its first key may have been about to say `resourceType`. */
const START_OF_RESOURCE = /^\{\s*"(r|$)/;

/** One resource on each line. Any text that no other format takes is read as this. */
export const ndjson: TextFormat = { by: 'text', recognises: () => true, open: openLines };

/** JSON that is pretty-printed, in an array, or joined with no line ends. */
export const jsonValues: TextFormat = {
  by: 'text',
  recognises(sample) {
    const { text } = sample;
    return EMPTY_ARRAY.test(text) || ARRAY_OF_OBJECTS.test(text) || isOneLongLine(sample) || PRETTY_PRINTED.test(text);
  },
  open: openValues,
};

/** Whether it is a long line of several values, or a Bundle, which is taken apart as it is copied and so can be of any size. */
function isOneLongLine({ text, isWholeFile, firstObjectCloses }: TextSample): boolean {
  if (isWholeFile || /[\r\n]/.test(text)) return false;
  return firstObjectCloses || START_OF_BUNDLE.test(text);
}

export const otherText: TextFormat = {
  by: 'text',
  recognises: ({ isJson }) => !isJson,
  open: linesIfNamed('is not JSON'),
};

export const jsonWithoutResources: TextFormat = {
  by: 'text',
  recognises({ text, hasResourceType, firstObject, isWholeFile }) {
    if (hasResourceType || START_OF_RESOURCE.test(text)) return false;
    if (text.trim() === '' || EMPTY_ARRAY.test(text)) return false;
    // A Group may have its members, and so its whole sample, before its resourceType.
    return firstObject !== undefined || isWholeFile;
  },
  open: linesIfNamed('has no FHIR resources'),
};

/** A file that was asked for by name is read all the same, so that each line's issue says what is wrong with it. */
function linesIfNamed(reason: string): TextFormat['open'] {
  return async (file, unpacking) => {
    if (file.source.isNamed) await openLines(file, unpacking);
    else skip(file, { reason }, unpacking);
  };
}
