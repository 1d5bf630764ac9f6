import type { Concept, ConceptSet, Conformance } from '../../shared/fhir/model/source.ts';

const HIERARCHY = ['child', 'parent', 'subsumedBy'];

function bare({ code, concept, property = [] }: Concept): Concept {
  const links = property
    .filter(({ code }) => HIERARCHY.includes(code))
    .map(({ code, valueCode }) => ({ code, valueCode }));
  return { code, concept: concept?.map(bare), property: links.length > 0 ? links : undefined };
}

function bareSet({ system, concept, filter, valueSet }: ConceptSet): ConceptSet {
  return { system, concept: concept?.map(bare), filter, valueSet };
}

/** Just what it takes to expand value sets. */
export function bareTerminology(resources: Conformance[]): Conformance[] {
  return resources.flatMap((resource): Conformance[] => {
    const { resourceType, url } = resource;
    if (resourceType === 'CodeSystem' && resource.content === 'complete') {
      return [{ resourceType, url, content: 'complete', concept: resource.concept?.map(bare) }];
    }
    if (resourceType !== 'ValueSet' || !resource.compose) return [];
    const { include = [], exclude } = resource.compose;
    return [{ resourceType, url, compose: { include: include.map(bareSet), exclude: exclude?.map(bareSet) } }];
  });
}
