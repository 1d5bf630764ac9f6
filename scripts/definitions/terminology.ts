import type { Concept, Conformance } from '../../shared/fhir/model/source.ts';

const HIERARCHY = ['child', 'parent', 'subsumedBy'];

function bare({ code, concept, property = [] }: Concept): Concept {
  const links = property
    .filter(({ code }) => HIERARCHY.includes(code))
    .map(({ code, valueCode }) => ({ code, valueCode }));
  return { code, concept: concept?.map(bare), property: links.length > 0 ? links : undefined };
}

/** Just what it takes to expand value sets. */
export function bareTerminology(resources: Conformance[]): Conformance[] {
  return resources.flatMap((resource): Conformance[] => {
    const { resourceType, url } = resource;
    if (resourceType === 'CodeSystem')
      return resource.content === 'complete'
        ? [{ resourceType, url, content: 'complete', concept: resource.concept?.map(bare) }]
        : [];
    if (resourceType !== 'ValueSet' || !resource.compose) return [];
    const [include = [], exclude] = [resource.compose.include, resource.compose.exclude].map((sets) =>
      sets?.map(({ system, concept, filter, valueSet }) => ({ system, concept: concept?.map(bare), filter, valueSet })),
    );
    return [{ resourceType, url, compose: { include, exclude } }];
  });
}
