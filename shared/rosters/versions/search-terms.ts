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
export const EVERY_GROUP = 'all/';

export interface GroupParameter {
  type: 'token' | 'string' | 'reference' | 'composite';
  /** The values to index. Without any, it uses the index of `sharedIndex`, or goes through all Groups. */
  values?(group: JsonObject): string[];
  sharedIndex?: string;
  /** The beginnings of the values that can match, the whole of one ending in a space. Undefined if any can. */
  prefixes(text: string): string[] | undefined;
  matches(text: string, group: JsonObject): boolean;
}

const codingsOf = (concept: unknown): Coded[] =>
  objectsIn(isObject(concept) ? concept.coding : []).map(({ system = '', code = '' }) => [`${system}`, `${code}`]);
const encoded = (value: string): string =>
  encodeURIComponent([...value.toWellFormed()].slice(0, LONGEST_VALUE).join(''));
/** https://hl7.org/fhir/R4/search.html#string ignores case and accents. */
const folded = (text: string): string => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();

function token(read: (group: JsonObject) => Coded[]): GroupParameter {
  return {
    type: 'token',
    values: (group) => read(group).map(([, code]) => code),
    prefixes: (text) =>
      parseTokens(text).every(({ code }) => code)
        ? parseTokens(text).map(({ code = '' }) => `${encoded(code)} `)
        : undefined,
    matches: (text, group) => matchesToken(parseTokens(text), read(group)),
  };
}

const nameOf = ({ name }: JsonObject): string[] => (typeof name === 'string' ? [folded(name)] : []);
const lastSegment = (reference: string): string => reference.slice(reference.lastIndexOf('/') + 1);

const valueCodes = ({ valueCodeableConcept, valueBoolean }: JsonObject): Coded[] =>
  valueBoolean === undefined ? codingsOf(valueCodeableConcept) : [['', `${valueBoolean}`]];
const CODED_VALUE = token(({ characteristic }) =>
  objectsIn(characteristic).flatMap((one) => codingsOf(one.valueCodeableConcept)),
);
const VALUE: GroupParameter = {
  ...CODED_VALUE,
  // A truth value is not in the index.
  prefixes: (text) => (/\b(true|false)\b/.test(text) ? undefined : CODED_VALUE.prefixes(text)),
  matches: (text, { characteristic }) => matchesToken(parseTokens(text), objectsIn(characteristic).flatMap(valueCodes)),
};
const VALUE_REFERENCE: GroupParameter = {
  type: 'reference',
  prefixes: () => undefined,
  matches: (text, group) =>
    hasCharacteristic(text, group, (value, one) => referenceTest(value)({ value: one.valueReference })),
};

/** Each alternative as a value alone and, if it has a `$`, as a composite of a code and a value. */
function readingsOf(text: string): { code?: string; value: string }[] {
  return splitAt(text, ',').flatMap((whole) => {
    const [code, value, ...more] = splitAt(whole, '$');
    return [{ value: whole }, ...(value && more.length === 0 ? [{ code, value }] : [])];
  });
}

function hasCharacteristic(
  text: string,
  { characteristic }: JsonObject,
  hasValue: (value: string, one: JsonObject) => boolean,
): boolean {
  return readingsOf(text).some(({ code, value }) =>
    objectsIn(characteristic).some(
      (one) => hasValue(value, one) && (code === undefined || matchesToken(parseTokens(code), codingsOf(one.code))),
    ),
  );
}

/** The most selective first. */
export const GROUP_PARAMETERS: Record<string, GroupParameter> = {
  identifier: token(groupIdentifiers),
  'characteristic-value': {
    type: 'composite',
    values: VALUE.values,
    prefixes: (text) =>
      VALUE.prefixes(
        readingsOf(text)
          .map(({ value }) => value)
          .join(),
      ),
    matches: (text, group) =>
      hasCharacteristic(text, group, (value, one) => matchesToken(parseTokens(value), valueCodes(one))),
  },
  value: { ...VALUE, values: undefined, sharedIndex: 'characteristic-value' },
  'managing-entity': {
    type: 'reference',
    values: ({ managingEntity }) => (managingEntity ? [lastSegment(targetOf(managingEntity))] : []),
    prefixes: (text) => parseValues(text).map((value) => `${encoded(lastSegment(value))} `),
    matches: (text, { managingEntity }) =>
      parseValues(text).some((value) => `/${targetOf(managingEntity)}`.endsWith(`/${value}`)),
  },
  name: {
    type: 'string',
    values: nameOf,
    prefixes: (text) => parseValues(text).map((value) => encoded(folded(value))),
    matches: (text, group) =>
      parseValues(text).some((value) => nameOf(group).some((name) => name.startsWith(folded(value)))),
  },
  characteristic: token(({ characteristic }) => objectsIn(characteristic).flatMap(({ code }) => codingsOf(code))),
  type: token(({ type }) => [['http://hl7.org/fhir/group-type', `${type}`]]),
  code: { ...token(({ code }) => codingsOf(code)), values: undefined, prefixes: () => undefined },
  'value-reference': VALUE_REFERENCE,
  'characteristic-value-reference': VALUE_REFERENCE,
};

export function termsOf(group: JsonObject): string[] {
  const terms = Object.entries(GROUP_PARAMETERS).flatMap(([name, { values }]) =>
    (values?.(group) ?? []).map((value) => `${name}/${encoded(value)} `),
  );
  return [...new Set([`${EVERY_GROUP} `, ...terms])].sort();
}

export function termRows(id: string, terms: string[]): RowWrite[] {
  const pk = `${ROWS.groupTerms}${hash('sha256', id, 'buffer').readUInt8() % SHARDS}`;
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
