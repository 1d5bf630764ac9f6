import { groupBy } from '../group-by.ts';
import type { Expansion, Outline } from './rules.ts';
import {
  type CodeSystem,
  type Concept,
  type ConceptSet,
  type Conformance,
  type ValueSet,
  withoutVersion,
} from './source.ts';

export interface Terminology {
  find(type: 'ValueSet' | 'CodeSystem', url: string): Conformance | undefined;
}

interface Code {
  system: string;
  code: string;
}

type Filter = NonNullable<ConceptSet['filter']>[number];

const codeKey = ({ system, code }: Code): string => `${system},${code}`;
const codesOf = (concepts: { code: string }[]): string[] => concepts.map(({ code }) => code);

/** Every code of a value set; undefined if any part of it needs a terminology that is not at hand. */
export function expandValueSet(url: string, terminology: Terminology): Expansion | undefined {
  const codes = codesOfValueSet(url, terminology, []);
  if (!codes) return undefined;
  const bySystem = new Map<string, string[]>();
  for (const [system, ofSystem] of groupBy(codes, (one) => one.system)) {
    bySystem.set(system, [...new Set(codesOf(ofSystem))]);
  }
  return Object.fromEntries(bySystem);
}

/**
 * For a value set that cannot be expanded. Undefined if not even its systems are known. Here and below, `within` has the
 * value sets that led to this one, so that a circle of them ends.
 */
export function outlineValueSet(
  canonical: string,
  terminology: Terminology,
  within: string[] = [],
): Outline | undefined {
  const url = withoutVersion(canonical);
  const sets = composeOf(url, terminology, within)?.include;
  if (!sets) return undefined;

  function outlineOf(set: ConceptSet): Outline | undefined {
    const { system, concept, valueSet = [] } = set;
    if (system === undefined) {
      const outlines = valueSet.map((other) => outlineValueSet(other, terminology, [...within, url]));
      return outlines.find((outline) => outline !== undefined);
    }
    const listed = codesOfSet(set, terminology, [url]) ?? concept;
    return { [system]: listed ? codesOf(listed) : null };
  }

  const outlines = allKnown(sets.map(outlineOf));
  return outlines && unionOf(outlines);
}

/** A system that is open in any of the outlines is open in the result. */
function unionOf(outlines: Outline[]): Outline {
  const bySystem = new Map<string, string[] | null>();
  for (const outline of outlines) {
    for (const [system, codes] of Object.entries(outline)) {
      const earlier = bySystem.get(system);
      if (earlier === null || codes === null) bySystem.set(system, null);
      else bySystem.set(system, [...(earlier ?? []), ...codes]);
    }
  }
  return Object.fromEntries(bySystem);
}

/** Undefined unless the code system lists all its codes. */
export function codesOfSystem({ content, concept }: CodeSystem): string[] | undefined {
  return content === 'complete' ? codesOf(flatten(concept)) : undefined;
}

function composeOf(url: string, terminology: Terminology, within: string[]): ValueSet['compose'] {
  if (within.includes(url)) return undefined;
  const found = terminology.find('ValueSet', url);
  return found?.resourceType === 'ValueSet' ? found.compose : undefined;
}

function codesOfValueSet(canonical: string, terminology: Terminology, within: string[]): Code[] | undefined {
  const url = withoutVersion(canonical);
  const compose = composeOf(url, terminology, within);
  if (!compose) return undefined;
  const codesOfSets = (sets: ConceptSet[]): Code[] | undefined =>
    allKnown(sets.map((set) => codesOfSet(set, terminology, [...within, url])))?.flat();
  const included = codesOfSets(compose.include);
  const excluded = codesOfSets(compose.exclude ?? []);
  if (!included || !excluded) return undefined;
  const excludedKeys = new Set(excluded.map(codeKey));
  return included.filter((code) => !excludedKeys.has(codeKey(code)));
}

/** A code must meet every condition of a set. */
function codesOfSet(set: ConceptSet, terminology: Terminology, within: string[]): Code[] | undefined {
  const { system, concept, filter = [], valueSet = [] } = set;
  const conditions = valueSet.map((url) => codesOfValueSet(url, terminology, within));
  if (system !== undefined) {
    const all = conceptsOfSystem(system, terminology);
    const lists = filter.length > 0 ? filter.map((rule) => all && filtered(all, rule)) : [concept ?? all];
    for (const list of lists) conditions.push(list?.map(({ code }) => ({ system, code })));
  }
  const [first, ...others] = allKnown(conditions) ?? [];
  const keysOfOthers = others.map((codes) => new Set(codes.map(codeKey)));
  return first?.filter((code) => keysOfOthers.every((keys) => keys.has(codeKey(code))));
}

function conceptsOfSystem(system: string, terminology: Terminology): Concept[] | undefined {
  const source = terminology.find('CodeSystem', system);
  if (source?.resourceType !== 'CodeSystem' || source.content !== 'complete') return undefined;
  return flatten(source.concept);
}

/** Undefined for any filter but those on the hierarchy. */
function filtered(all: Concept[], { property, op, value }: Filter): Concept[] | undefined {
  if (property !== 'concept') return undefined;
  if (op !== 'is-a' && op !== 'descendent-of') return undefined;
  const found = new Set(all.filter(({ code }) => code === value));
  // The loop also reaches the concepts that it adds.
  for (const parent of found) {
    const children = [...codesOf(parent.concept ?? []), ...relatedCodes(parent, ['child'])];
    for (const concept of all) {
      const isChild =
        children.includes(concept.code) || relatedCodes(concept, ['parent', 'subsumedBy']).includes(parent.code);
      if (isChild) found.add(concept);
    }
  }
  return [...found].filter(({ code }) => op === 'is-a' || code !== value);
}

/** The codes that a concept's properties of these names point at. */
function relatedCodes(concept: Concept, names: string[]): (string | undefined)[] {
  return (concept.property ?? []).filter(({ code }) => names.includes(code)).map(({ valueCode }) => valueCode);
}

function flatten(concepts: Concept[] = []): Concept[] {
  return concepts.flatMap((concept) => [concept, ...flatten(concept.concept)]);
}

function allKnown<Item>(items: (Item | undefined)[]): Item[] | undefined {
  return items.every((item) => item !== undefined) ? items : undefined;
}
