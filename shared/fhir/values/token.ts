/**
 * https://hl7.org/fhir/R4/search.html#token. An absent part matches anything, and an empty system matches only values
 * that have no system.
 */
export interface Token {
  system?: string;
  code?: string;
}

/** A Coding or an Identifier. Links, versions and events are stored with these pairs in them, just as they are here. */
export type Coded = [system: string, code: string];

/** Splits at a separator that no backslash escapes. */
export function splitAt(text: string, separator: string): string[] {
  const parts = [''];
  for (const [piece] of text.matchAll(/\\.|./gs)) {
    if (piece === separator) parts.push('');
    else parts[parts.length - 1] += piece;
  }
  return parts;
}

const unescaped = (text: string): string => text.replace(/\\([\\,|$])/g, '$1');

/** The alternatives in a search parameter's value. */
export function parseValues(text: string): string[] {
  return splitAt(text, ',').map(unescaped);
}

export function parseTokens(text: string): Token[] {
  return splitAt(text, ',').map((alternative) => {
    const [first = '', ...rest] = splitAt(alternative, '|').map(unescaped);
    if (rest.length === 0) return { code: first };
    return { system: first, code: rest.join('|') || undefined };
  });
}

export function matchesToken(tokens: Token[], values: Coded[]): boolean {
  return tokens.some((token) => values.some((value) => fitsToken(token, value)));
}

function fitsToken(token: Token, [system, code]: Coded): boolean {
  if (token.system !== undefined && token.system !== system) return false;
  return token.code === undefined || token.code === code;
}
