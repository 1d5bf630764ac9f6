export const MAX_COLUMNS = 16_384;
const LETTER_A = 'A'.charCodeAt(0);
const LOWER_CASE_A = 'a'.charCodeAt(0);
const LETTERS = 26;

/** The column of a reference such as AB12, from 0. */
export function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= LETTER_A; at++) {
    const code = reference.charCodeAt(at);
    const letter = code - (code >= LOWER_CASE_A ? LOWER_CASE_A : LETTER_A) + 1;
    column = column * LETTERS + letter;
  }
  return column - 1;
}
