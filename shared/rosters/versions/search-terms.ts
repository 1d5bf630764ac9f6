import { hash } from 'node:crypto';
import { referenceTest } from '../../fhir/search/criteria.ts';
import { type Coded, matchesToken, parseTokens, parseValues, splitAt } from '../../fhir/values/token.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import { ROWS } from '../../platform/keys.ts';
import type { RowWrite, Table } from '../../platform/ports.ts';
import { queryAll } from '../../platform/rows.ts';
import { groupIdentifiers } from '../reading/identifiers.ts';
import { targetOf } from '../reading/member.ts';

/**
 * Groups are indexed by terms such as `identifier/123 `. A Group's rows go to the partition that its id picks, so that
 * even a term that all Groups share is spread out. Rows are written before the Group and never removed: a search
 * checks each hit against the Group as it is.
 */
const SHARDS = 8;
const LONGEST_VALUE = 64;
/** Every Group has a term with this prefix. */
const EVERY_GROUP = 'all/';

export interface GroupParameter {
  type: 'token' | 'string' | 'reference' | 'composite';
  /** The values to index. Without any, a search uses the index of `sharedIndex`, or goes through all Groups. */
  values?(group: JsonObject): string[];
  sharedIndex?: string;
  /** How the values that can match begin. A whole value ends in a space. Undefined if the index cannot tell. */
  prefixes(text: string): string[] | undefined;
  matches(text: string, group: JsonObject): boolean;
}

/** A value as it stands in a term: cut short, and with no space in it. */
function encoded(value: string): string {
  const characters = [...value.toWellFormed()];
  return encodeURIComponent(characters.slice(0, LONGEST_VALUE).join(''));
}

/** https://hl7.org/fhir/R4/search.html#string ignores case and accents. */
function folded(text: string): string {
  return text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();
}

function lastSegment(reference: string): string {
  return reference.slice(reference.lastIndexOf('/') + 1);
}

function codingsOf(concept: unknown): Coded[] {
  if (!isObject(concept)) return [];
  return objectsIn(concept.coding).map(({ system = '', code = '' }) => [`${system}`, `${code}`]);
}

function tokenPrefixes(text: string): string[] | undefined {
  const tokens = parseTokens(text);
  // The index has only codes, so it cannot find a system alone.
  if (!tokens.every(({ code }) => code)) return undefined;
  return tokens.map(({ code = '' }) => `${encoded(code)} `);
}

function tokenParameter(read: (group: JsonObject) => Coded[]): GroupParameter {
  return {
    type: 'token',
    values: (group) => read(group).map(([, code]) => code),
    prefixes: tokenPrefixes,
    matches: (text, group) => matchesToken(parseTokens(text), read(group)),
  };
}

function foldedNames({ name }: JsonObject): string[] {
  return typeof name === 'string' ? [folded(name)] : [];
}

/** The value of one characteristic, as tokens. */
function valueCodes({ valueCodeableConcept, valueBoolean }: JsonObject): Coded[] {
  if (valueBoolean !== undefined) return [['', `${valueBoolean}`]];
  return codingsOf(valueCodeableConcept);
}

/** The index has the characteristics' coded values, and not their truth values. */
function indexedValues({ characteristic }: JsonObject): string[] {
  const codings = objectsIn(characteristic).flatMap((one) => codingsOf(one.valueCodeableConcept));
  return codings.map(([, code]) => code);
}

function valuePrefixes(text: string): string[] | undefined {
  if (/\b(true|false)\b/.test(text)) return undefined;
  return tokenPrefixes(text);
}

/** One way to read a search value for a characteristic. */
interface Reading {
  code?: string;
  value: string;
}

/** Each alternative as a value alone and, if it has one `$`, also as a composite of a code and a value. */
function readingsOf(text: string): Reading[] {
  const readings: Reading[] = [];
  for (const alternative of splitAt(text, ',')) {
    readings.push({ value: alternative });
    const [code, value, ...more] = splitAt(alternative, '$');
    if (value && more.length === 0) readings.push({ code, value });
  }
  return readings;
}

function hasCharacteristic(
  text: string,
  group: JsonObject,
  hasValue: (characteristic: JsonObject, value: string) => boolean,
): boolean {
  function fits(characteristic: JsonObject, { code, value }: Reading): boolean {
    if (!hasValue(characteristic, value)) return false;
    return code === undefined || matchesToken(parseTokens(code), codingsOf(characteristic.code));
  }
  const characteristics = objectsIn(group.characteristic);
  return readingsOf(text).some((reading) => characteristics.some((characteristic) => fits(characteristic, reading)));
}

function hasTokenValue(characteristic: JsonObject, value: string): boolean {
  return matchesToken(parseTokens(value), valueCodes(characteristic));
}

function hasReferenceValue(characteristic: JsonObject, value: string): boolean {
  const isMatch = referenceTest(value);
  return isMatch({ value: characteristic.valueReference });
}

const VALUE_REFERENCE: GroupParameter = {
  type: 'reference',
  prefixes: () => undefined,
  matches: (text, group) => hasCharacteristic(text, group, hasReferenceValue),
};

/** The most selective first. */
export const GROUP_PARAMETERS: Record<string, GroupParameter> = {
  identifier: tokenParameter(groupIdentifiers),
  'characteristic-value': {
    type: 'composite',
    values: indexedValues,
    prefixes(text) {
      const values = readingsOf(text).map(({ value }) => value);
      return valuePrefixes(values.join(','));
    },
    matches: (text, group) => hasCharacteristic(text, group, hasTokenValue),
  },
  value: {
    type: 'token',
    sharedIndex: 'characteristic-value',
    prefixes: valuePrefixes,
    matches: (text, { characteristic }) => objectsIn(characteristic).some((one) => hasTokenValue(one, text)),
  },
  'managing-entity': {
    type: 'reference',
    values: ({ managingEntity }) => (managingEntity ? [lastSegment(targetOf(managingEntity))] : []),
    prefixes: (text) => parseValues(text).map((value) => `${encoded(lastSegment(value))} `),
    matches: (text, { managingEntity }) =>
      parseValues(text).some((value) => `/${targetOf(managingEntity)}`.endsWith(`/${value}`)),
  },
  name: {
    type: 'string',
    values: foldedNames,
    prefixes: (text) => parseValues(text).map((value) => encoded(folded(value))),
    matches: (text, group) =>
      parseValues(text).some((value) => foldedNames(group).some((name) => name.startsWith(folded(value)))),
  },
  characteristic: tokenParameter(({ characteristic }) =>
    objectsIn(characteristic).flatMap(({ code }) => codingsOf(code)),
  ),
  type: tokenParameter(({ type }) => [['http://hl7.org/fhir/group-type', `${type}`]]),
  code: {
    type: 'token',
    prefixes: () => undefined,
    matches: (text, { code }) => matchesToken(parseTokens(text), codingsOf(code)),
  },
  'value-reference': VALUE_REFERENCE,
  'characteristic-value-reference': VALUE_REFERENCE,
};

export function termsOf(group: JsonObject): string[] {
  const terms = new Set([`${EVERY_GROUP} `]);
  for (const [name, parameter] of Object.entries(GROUP_PARAMETERS)) {
    const values = parameter.values?.(group) ?? [];
    for (const value of values) terms.add(`${name}/${encoded(value)} `);
  }
  return [...terms].sort();
}

/** The prefixes of the terms to look under: those of the query's most selective parameter that the index can answer. */
export function prefixesFor(query: URLSearchParams): string[] {
  for (const [name, parameter] of Object.entries(GROUP_PARAMETERS)) {
    const indexName = parameter.sharedIndex ?? name;
    for (const text of query.getAll(name)) {
      const prefixes = parameter.prefixes(text);
      if (prefixes) return [...new Set(prefixes)].map((prefix) => `${indexName}/${prefix}`);
    }
  }
  return [EVERY_GROUP];
}

/**
 * A search can hit a Group under several terms, and under ones that only its earlier versions had. This is the one hit
 * that counts: the first term that it has, and the index of that term's prefix.
 */
export function firstHitOf(group: JsonObject, prefixes: string[]): { prefix: number; term: string } | undefined {
  const terms = termsOf(group);
  for (const [index, prefix] of prefixes.entries()) {
    const term = terms.find((one) => one.startsWith(prefix));
    if (term !== undefined) return { prefix: index, term };
  }
  return undefined;
}

export function termRows(id: string, terms: string[]): RowWrite[] {
  const shard = hash('sha256', id, 'buffer').readUInt8() % SHARDS;
  const pk = `${ROWS.groupTerms}${shard}`;
  return terms.map((term) => ({ pk, sk: term + id, data: {} }));
}

/** Where a search of the index has got to. */
export interface TermCursor {
  /** An index into the search's list of prefixes. */
  prefix: number;
  shard: number;
  /** The last sort key that was read in that shard. */
  after: string;
}

export interface TermHit {
  id: string;
  term: string;
  cursor: TermCursor;
}

const START: TermCursor = { prefix: 0, shard: 0, after: '' };

/** The rows whose terms start with one of the prefixes: a prefix at a time, and for each, a shard at a time. */
export async function* findTerms(table: Table, prefixes: string[], from = START): AsyncGenerator<TermHit> {
  for (const [index, prefix] of prefixes.entries()) {
    if (index < from.prefix) continue;
    const firstShard = index === from.prefix ? from.shard : 0;
    for (let shard = firstShard; shard < SHARDS; shard++) {
      const isResumed = index === from.prefix && shard === from.shard && from.after.startsWith(prefix);
      const after = isResumed ? from.after : undefined;
      for await (const { sk } of queryAll(table, { pk: `${ROWS.groupTerms}${shard}`, prefix, after })) {
        const termEnd = sk.indexOf(' ') + 1;
        yield { id: sk.slice(termEnd), term: sk.slice(0, termEnd), cursor: { prefix: index, shard, after: sk } };
      }
    }
  }
}
