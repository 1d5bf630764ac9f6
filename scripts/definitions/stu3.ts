import { loadModel } from '../../shared/fhir/fhirpath/load-package.cjs';
import type { Definitions, ElementDefinition } from '../../shared/fhir/model/definitions.ts';

/**
 * HL7's STU3 package is not on npm. The `fhirpath` package has each element's path, type and whether it repeats, but not
 * whether it is required, nor its binding, invariants or targets.
 */
export function stu3(): Definitions {
  const { path2Type, path2Repeating, pathsDefinedElsewhere, choiceTypePaths, type2Parent } = loadModel('STU3');
  const parentOf = (path: string): string => path.slice(0, path.lastIndexOf('.'));
  const variants = new Set(
    Object.entries(choiceTypePaths).flatMap(([path, types]) => types.map((type) => path + type)),
  );
  const paths = Object.keys({ ...path2Type, ...pathsDefinedElsewhere, ...choiceTypePaths }).filter(
    (path) => !variants.has(path),
  );
  const byParent = Map.groupBy(paths, parentOf);
  const isResource = (name: string | undefined): boolean =>
    name === 'Resource' || (name !== undefined && isResource(type2Parent[name]));

  function toElement(path: string): ElementDefinition {
    const name = path.slice(path.lastIndexOf('.') + 1);
    const choices = choiceTypePaths[path];
    if (choices)
      return { name: `${name}[x]`, types: [...new Set(choices.flatMap((type) => path2Type[path + type] ?? []))] };
    const target = pathsDefinedElsewhere[path] ?? path;
    return { name, types: [byParent.has(target) ? target : `${path2Type[path]}`], repeats: path2Repeating[target] };
  }

  const types: Definitions['types'] = {};
  for (const name of new Set([...byParent.keys(), ...Object.keys(type2Parent)])) {
    const kind = /^[a-z]/.test(name) ? 'primitive' : isResource(name) ? 'resource' : 'complex';
    const own =
      kind === 'primitive' ? byParent.get('Element') : (byParent.get(name) ?? byParent.get(type2Parent[name] ?? ''));
    const abstract = ['Resource', 'DomainResource', 'MetadataResource'].includes(name) || undefined;
    types[name] = { kind, base: type2Parent[name] ?? path2Type[name], abstract, elements: (own ?? []).map(toElement) };
  }
  return { types, valueSets: {}, invariants: [], profiles: [] };
}
