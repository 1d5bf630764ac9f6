import { quote } from '../../json/value.ts';
import { changeKinds, knownKinds } from '../../rosters/diff/changes.ts';
import type { Person, Standing } from '../../rosters/people/describe.ts';
import { invalid } from '../http/query.ts';

/** The parameters that narrow a list with names. */
export const LINE_FILTERS = ['provider', 'search'];

/** The words of these texts, without case or accents. */
function wordsOf(...texts: (string | undefined)[]): string[] {
  const plain = texts
    .join(' ')
    .normalize('NFKD')
    .replace(/[\p{M}'’]/gu, '');
  return plain.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
}

type LineFilter = (person: Person, ...standings: (Standing | undefined)[]) => boolean;

/** Tests a line against the query's `search` and `provider`. */
export function lineFilter(query: URLSearchParams): LineFilter {
  const provider = wordsIn(query, 'provider');
  const search = wordsIn(query, 'search');
  return (person, ...standings) => {
    if (search && !matchesPerson(search, person)) return false;
    return !provider || matchesProvider(provider, standings);
  };
}

function wordsIn(query: URLSearchParams, name: string): string[] | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  const words = wordsOf(text);
  if (words.length === 0) throw invalid(`${name} is ${quote(text)}, which has no letter or digit.`);
  return words;
}

/** Whether each of the words starts a word of the person's. */
function matchesPerson(words: string[], { name, birthDate, memberId, knownAs }: Person): boolean {
  const ownWords = wordsOf(name, birthDate, memberId, knownAs.replace(/^Patient\//, ''));
  return words.every((start) => ownWords.some((word) => word.startsWith(start)));
}

/** Whether the reference, the id or the name of one provider or practice has all of the words. */
function matchesProvider(words: string[], standings: (Standing | undefined)[]): boolean {
  const lists = standings.flatMap((standing) => [
    standing?.provider,
    standing?.providerName,
    standing?.providerId,
    standing?.practice,
    standing?.practiceName,
  ]);
  const providers = lists.flatMap((list) => list?.split('; ') ?? []);
  return providers.some((provider) => {
    const ownWords = wordsOf(provider);
    return words.every((word) => ownWords.includes(word));
  });
}

/** The kinds of change that `change` lists, or else the usual ones. */
export function kindsIn(query: URLSearchParams, byPerson: boolean): readonly string[] {
  const known = knownKinds(byPerson);
  const kinds = query.get('change')?.split(',') ?? changeKinds(byPerson);
  const unknown = kinds.find((kind) => !known.includes(kind));
  if (unknown === undefined) return kinds;
  const advice = knownKinds(true).includes(unknown) ? ` For ${unknown}, add --people (people=true).` : '';
  throw invalid(`change is ${quote(unknown)}. Here it can be ${known.join(', ')}.${advice}`);
}
