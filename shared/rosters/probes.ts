import { spanOf } from '../fhir/dates.ts';
import { isObject, type JsonObject } from '../json/value.ts';
import { targetOf } from './member.ts';

const DATE_KEY = /^(start|end|valueDate|valueDateTime|valueInstant)$/;

/**
 * https://hl7.org/fhir/R5/operations-for-large-resources.html: every element of the probe is in the entry, equal or
 * more specific.
 */
function matches(probe: unknown, entry: unknown, key = ''): boolean {
  if (Array.isArray(probe)) {
    return Array.isArray(entry) && probe.every((wanted) => entry.some((item) => matches(wanted, item, key)));
  }
  if (isObject(probe))
    return isObject(entry) && Object.keys(probe).every((name) => matches(probe[name], entry[name], name));
  if (probe === entry) return true;
  if (typeof probe !== 'string' || typeof entry !== 'string') return false;
  if (key === 'reference') return entry.startsWith(`${probe}/_history/`);
  if (!DATE_KEY.test(key)) return false;
  // A date has no zone, so it goes by what the entry says.
  if (!probe.includes('T')) return entry.startsWith(probe);
  const [outer, inner] = [spanOf(probe), spanOf(entry)];
  return outer !== undefined && inner !== undefined && inner.from >= outer.from && inner.to <= outer.to;
}

/** The names under which an entry is looked up. A probe is filed under its first, or under '' if it has none. */
function namesOf({ entity }: JsonObject): string[] {
  if (!isObject(entity)) return [];
  const value = isObject(entity.identifier) ? entity.identifier.value : undefined;
  return [
    typeof entity.reference === 'string' ? targetOf(entity) : [],
    typeof value === 'string' ? `|${value}` : [],
  ].flat();
}

export function namesNobody(probe: JsonObject): boolean {
  return namesOf(probe).length === 0;
}

/** Finds the probes that an entry matches, without trying those that are about someone else. */
export function probeFinder(probes: JsonObject[]): (entry: JsonObject) => JsonObject[] {
  const filed = Map.groupBy(probes, (probe) => namesOf(probe)[0] ?? '');
  return (entry) =>
    ['', ...namesOf(entry)].flatMap((name) => filed.get(name)?.filter((probe) => matches(probe, entry)) ?? []);
}
