import { collectLocalReferences } from '../fhir/validation/base/references.ts';
import { isObject } from '../json/value.ts';
import { GroupScanner, type GroupText } from '../rosters/reading/group-scanner.ts';

/** A quick test that needs no parsing: whether the JSON has a `#`, escaped or not. */
export function mayHaveLocalReference(text: Buffer): boolean {
  return text.includes('#') || text.includes('\\u0023');
}

function referencesIn(text: Buffer): string[] {
  if (!mayHaveLocalReference(text)) return [];
  return [...collectLocalReferences(JSON.parse(text.toString()), new Set())];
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

  // What the rest of the Group refers to, and what each contained resource refers to.
  const stillUsed: string[] = [];
  const referencesById = new Map<string, string[]>();
  const scanner = new GroupScanner((item, _offset, list) => {
    const references = referencesIn(item);
    if (list === 'member') stillUsed.push(...references);
    else if (references.length > 0) referencesById.set(localIdOf(item), references);
  });
  for await (const chunk of remaining()) scanner.push(chunk);
  stillUsed.push(...referencesIn(scanner.end().shell));

  const candidates = reachedFrom(released, referencesById);
  // A contained resource that the removed entries did not lead to stays, and so does all that it refers to.
  for (const id of referencesById.keys()) {
    if (!candidates.has(id)) stillUsed.push(id);
  }
  return candidates.difference(reachedFrom(stillUsed, referencesById));
}

function reachedFrom(ids: string[], referencesById: Map<string, string[]>): Set<string> {
  const reached = new Set(ids);
  // A Set's loop also visits what is added meanwhile.
  for (const id of reached) {
    for (const next of referencesById.get(id) ?? []) reached.add(next);
  }
  return reached;
}
