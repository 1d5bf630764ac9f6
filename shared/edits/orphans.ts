import { collectLocalReferences } from '../fhir/validation/base/references.ts';
import { isObject } from '../json/value.ts';
import { GroupScanner, type GroupText } from '../rosters/reading/group-scanner.ts';

function referencesIn(text: Buffer): string[] {
  const mayHaveAny = text.includes('#') || text.includes('\\u0023');
  return mayHaveAny ? [...collectLocalReferences(JSON.parse(text.toString()), new Set())] : [];
}

export function localIdOf(contained: Buffer): string {
  const resource: unknown = JSON.parse(contained.toString());
  return `#${isObject(resource) ? resource.id : ''}`;
}

/**
 * The `#id` of each contained resource that only the removed entries led to. FHIR allows none that nothing refers to, and
 * a member who is taken off should not stay in the Group's text. `remaining` is the Group without those entries.
 */
export async function findOrphans(remaining: GroupText, removed: Buffer[]): Promise<Set<string>> {
  const released = removed.flatMap(referencesIn);
  if (released.length === 0) return new Set();

  const held: string[] = [];
  const onward = new Map<string, string[]>();
  const scanner = new GroupScanner((item, _offset, list) => {
    const references = referencesIn(item);
    if (list === 'member') held.push(...references);
    else if (references.length > 0) onward.set(localIdOf(item), references);
  });
  for await (const chunk of remaining()) scanner.push(chunk);
  held.push(...referencesIn(scanner.end().shell));

  const candidates = reachedFrom(released, onward);
  for (const id of onward.keys()) if (!candidates.has(id)) held.push(id);
  return candidates.difference(reachedFrom(held, onward));
}

function reachedFrom(ids: string[], onward: Map<string, string[]>): Set<string> {
  const reached = new Set(ids);
  // A Set's loop also visits what is added meanwhile.
  for (const id of reached) for (const next of onward.get(id) ?? []) reached.add(next);
  return reached;
}
