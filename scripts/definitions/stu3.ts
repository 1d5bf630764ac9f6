import { loadModel } from '../../shared/fhir/fhirpath/load-package.cjs';
import type { Definitions, ElementDefinition, TypeDefinition } from '../../shared/fhir/model/definitions.ts';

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

  function isResource(name: string | undefined): boolean {
    if (name === undefined) return false;
    return name === 'Resource' || isResource(type2Parent[name]);
  }

  function kindOf(name: string): TypeDefinition['kind'] {
    if (/^[a-z]/.test(name)) return 'primitive';
    return isResource(name) ? 'resource' : 'complex';
  }

  /** A type with no paths of its own has those of its parent. */
  function pathsOf(name: string): string[] {
    if (kindOf(name) === 'primitive') return byParent.get('Element') ?? [];
    return byParent.get(name) ?? byParent.get(type2Parent[name] ?? '') ?? [];
  }

  function toElement(path: string): ElementDefinition {
    const name = path.slice(path.lastIndexOf('.') + 1);
    const choices = choiceTypePaths[path];
    if (choices) {
      const types = choices.flatMap((type) => path2Type[path + type] ?? []);
      return { name: `${name}[x]`, types: [...new Set(types)] };
    }
    const target = pathsDefinedElsewhere[path] ?? path;
    return { name, types: [byParent.has(target) ? target : `${path2Type[path]}`], repeats: path2Repeating[target] };
  }

  const types: Definitions['types'] = {};
  for (const name of new Set([...byParent.keys(), ...Object.keys(type2Parent)])) {
    const abstract = ['Resource', 'DomainResource', 'MetadataResource'].includes(name) || undefined;
    const base = type2Parent[name] ?? path2Type[name];
    types[name] = { kind: kindOf(name), base, abstract, elements: pathsOf(name).map(toElement) };
  }
  return { types, valueSets: {}, invariants: [], profiles: [] };
}
