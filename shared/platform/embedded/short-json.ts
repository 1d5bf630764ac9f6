import { remembering } from '../../json/remember.ts';

/**
 * In a row's stored data, each of these phrases is replaced by a control character: the first by U+0001, and so on. JSON
 * has no such characters of its own. That takes a third off the row of a resource. The list can only be added to.
 */
const PHRASES = [
  '{"version":',
  ',"updated":',
  ',"entry":',
  ',"entryBefore":',
  ',"updatedBefore":',
  ',"order":',
  ',"outcome":"created"',
  ',"outcome":"updated"',
];

const SUBSTITUTIONS = PHRASES.map((phrase, index) => ({ phrase, character: String.fromCharCode(index + 1) }));

/** The rows of a batch mostly have the same data, so the last few results are remembered. */
const REMEMBERED = 8;

export const shorten = remembering(REMEMBERED, (json) =>
  SUBSTITUTIONS.reduce((text, { phrase, character }) => text.replace(phrase, character), json),
);

export const restore = remembering(REMEMBERED, (short) =>
  SUBSTITUTIONS.reduce((text, { phrase, character }) => text.replace(character, phrase), short),
);
