import { spanOf } from '../../fhir/values/dates.ts';
import { isObject, type JsonObject, printable, quote } from '../../json/value.ts';
import { pacer } from '../../platform/concurrently.ts';
import { targetOf } from '../reading/member.ts';

/** A _probe_ is an entry that is given to `$add`, `$remove` or `$filter`, to be matched against the Group's entries. */

const DATE_KEY = /^(start|end|valueDate|valueDateTime|valueInstant)$/;
const DATE_LENGTHS = ['YYYY'.length, 'YYYY-MM'.length, 'YYYY-MM-DD'.length];
const MINUTE_MS = 60_000;
/** What a probe that names no entity is filed under. */
const ANY_ENTITY = '';

/** More probes than this for one entity are told apart by what else they say. */
const FEW_PROBES = 8;
/** Probes can be alike in every single fact, and the embedded server has other requests to answer meanwhile. */
const TRIES_PER_TURN = 5000;

/** What is wrong with a probe, as the words that follow its path. */
export function probeFault(value: unknown, key = ''): string | undefined {
  if (value === null) return ' is empty';
  if (typeof value === 'string' && value.trim() === '') return ' is empty';
  if (typeof value !== 'object') {
    const isBadDate = DATE_KEY.test(key) && !spanOf(value);
    return isBadDate ? ` is ${quote(value)}, which is not a date` : undefined;
  }

  const parts = Object.entries(value);
  if (parts.length === 0) return ' is empty';
  const isList = Array.isArray(value);
  for (const [name, part] of parts) {
    const fault = probeFault(part, isList ? key : name);
    if (!fault) continue;
    const step = isList ? `[${name}]` : `.${printable(name)}`;
    return step + fault;
  }
  return undefined;
}

/**
 * https://hl7.org/fhir/R5/operations-for-large-resources.html: every element of the probe is in the entry, equal or
 * more specific.
 */
function matches(probe: unknown, entry: unknown, key = ''): boolean {
  if (Array.isArray(probe)) {
    return Array.isArray(entry) && probe.every((wanted) => entry.some((item) => matches(wanted, item, key)));
  }
  if (isObject(probe)) {
    return isObject(entry) && Object.keys(probe).every((name) => matches(probe[name], entry[name], name));
  }
  if (probe === entry) return true;
  if (typeof probe !== 'string' || typeof entry !== 'string') return false;
  if (key === 'reference') return entry.startsWith(`${probe}/_history/`);
  return DATE_KEY.test(key) && includesTime(probe, entry);
}

function includesTime(probe: string, entry: string): boolean {
  // A date has no zone, so it goes by what the entry says.
  if (!probe.includes('T')) return entry.startsWith(probe);
  const outer = spanOf(probe);
  const inner = spanOf(entry);
  if (!outer || !inner) return false;
  return inner.from >= outer.from && inner.to <= outer.to;
}

/** The names under which an entry is looked up. A probe is filed under its first. */
function namesOf({ entity }: JsonObject): string[] {
  if (!isObject(entity)) return [];
  const { reference, identifier } = entity;
  const names: string[] = [];
  if (typeof reference === 'string') names.push(targetOf(entity));
  if (isObject(identifier) && typeof identifier.value === 'string') names.push(`|${identifier.value}`);
  return names;
}

export function namesNobody(probe: JsonObject): boolean {
  return namesOf(probe).length === 0;
}

/** The forms in which a simple value under this key is filed or looked up. */
type FormsOf = (text: string, key: string) => (string | number)[];

/** A probe's value has one form. A time is filed under its minute, whatever its zone. */
function probeForms(text: string, key: string): (string | number)[] {
  if (key === 'reference') return [text.replace(/\/_history\/.*/s, '')];
  if (DATE_KEY.test(key) && text.includes('T')) return [minuteOf(text) ?? text];
  return [text];
}

/** An entry's value has every form that a probe could give and match it. */
function entryForms(text: string, key: string): (string | number)[] {
  if (!DATE_KEY.test(key)) return probeForms(text, key);
  const dates = DATE_LENGTHS.map((length) => text.slice(0, length));
  return [...dates, minuteOf(text) ?? text];
}

function minuteOf(text: string): number | undefined {
  const span = spanOf(text);
  return span && Math.floor(span.from / MINUTE_MS);
}

/** A _fact_ is a simple value with its path, such as `.period.start=2026`. */
function factsOf(value: unknown, formsOf: FormsOf, path = '', key = ''): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => factsOf(item, formsOf, path, key));
  if (isObject(value)) {
    return Object.entries(value).flatMap(([name, part]) => factsOf(part, formsOf, `${path}.${name}`, name));
  }
  return formsOf(String(value), key).map((form) => `${path}=${form}`);
}

/** Gives the probes that an entry might match. */
type Candidates = (entry: JsonObject) => JsonObject[];

/** Files each probe under its rarest fact, so that one patient's many entries are not each tried against all. */
function byRarestFact(probes: JsonObject[]): Candidates {
  if (probes.length <= FEW_PROBES) return () => probes;
  const factsOfEach = probes.map((probe) => factsOf(probe, probeForms));
  const counts = new Map<string, number>();
  const countOf = (fact: string): number => counts.get(fact) ?? 0;
  for (const fact of factsOfEach.flat()) counts.set(fact, countOf(fact) + 1);

  const rarer = (a: string, b: string): string => (countOf(b) < countOf(a) ? b : a);
  const byFact = Map.groupBy(probes, (_, index) => factsOfEach[index]?.reduce(rarer));
  return (entry) => {
    const facts = new Set(factsOf(entry, entryForms));
    return [...facts].flatMap((fact) => byFact.get(fact) ?? []);
  };
}

/** Finds the probes that an entry matches, without trying those that cannot. */
export function probeFinder(probes: JsonObject[]): (entry: JsonObject) => Promise<JsonObject[]> {
  const candidatesByName = new Map<string, Candidates>();
  for (const [name, named] of Map.groupBy(probes, (probe) => namesOf(probe)[0] ?? ANY_ENTITY)) {
    candidatesByName.set(name, byRarestFact(named));
  }
  const pace = pacer(TRIES_PER_TURN);
  return async (entry) => {
    const names = [ANY_ENTITY, ...namesOf(entry)];
    const candidates = names.flatMap((name) => candidatesByName.get(name)?.(entry) ?? []);
    await pace(candidates.length + 1);
    return candidates.filter((probe) => matches(probe, entry));
  };
}
