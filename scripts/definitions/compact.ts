import type { Definitions, ElementDefinition, TypeDefinition } from '../../shared/fhir/model/definitions.ts';
import { expandValueSet } from '../../shared/fhir/model/expand.ts';
import type { Invariant } from '../../shared/fhir/model/rules.ts';
import {
  type Conformance,
  type SourceElement,
  type SourceType,
  type StructureDefinition,
  tailOf,
  withoutVersion,
} from '../../shared/fhir/model/source.ts';
import { CORE, valueSetsIn } from '../../shared/fhir/profiles/constraint.ts';
import { toProfile } from '../../shared/fhir/profiles/to-profile.ts';
import { corrected } from './errata.ts';

const KINDS: Record<string, TypeDefinition['kind']> = {
  'primitive-type': 'primitive',
  'complex-type': 'complex',
  resource: 'resource',
};

/** Cuts a FHIR version's published definitions down to the form that the validator loads. */
export function compact(resources: Conformance[]): Definitions {
  const structures = resources.filter((resource) => resource.resourceType === 'StructureDefinition');
  const types = new TypeCollector(structures);
  const profiles: Definitions['profiles'] = [];
  for (const structure of structures) {
    if (structure.kind === 'logical' || !structure.url.startsWith(CORE)) continue;
    if (structure.derivation !== 'constraint') {
      types.add(structure);
    } else if (structure.type !== 'Extension') {
      profiles.push(toProfile({ ...structure, version: undefined, snapshot: undefined }));
    }
  }
  const definitions: Definitions = { types: types.byName, valueSets: {}, invariants: types.invariants, profiles };
  addValueSets(definitions, resources);
  return definitions;
}

const parentOf = ({ path }: SourceElement): string => path.slice(0, path.lastIndexOf('.'));

/** Turns StructureDefinitions into types, and lists each of their invariants once. */
class TypeCollector {
  readonly byName: Definitions['types'] = {};
  readonly invariants: Invariant[] = [];
  /** Each invariant's index in `invariants`, by its key and its expression. */
  readonly #indexes = new Map<string, number>();
  readonly #structures: StructureDefinition[];

  constructor(structures: StructureDefinition[]) {
    this.#structures = structures;
  }

  /** Adds a type, and one more for each of its backbone elements. */
  add({ type, kind = '', abstract, baseDefinition, snapshot }: StructureDefinition): void {
    const [root, ...elements] = (snapshot?.element ?? []).filter(({ sliceName, max }) => !sliceName && max !== '0');
    const byParent = Map.groupBy(elements, parentOf);
    const elementsOf = (path: string): ElementDefinition[] =>
      (byParent.get(path) ?? [])
        .filter((element) => kind !== 'primitive-type' || element.path !== `${type}.value`)
        .map((element) => this.#toElement(element, byParent.has(element.path)));
    this.byName[type] = {
      kind: KINDS[kind] ?? 'complex',
      base: baseDefinition && tailOf(baseDefinition),
      abstract: abstract || undefined,
      elements: elementsOf(root?.path ?? type),
      invariants: this.#invariantsOf(root?.constraint),
    };
    for (const backbone of elements.filter(({ path }) => byParent.has(path))) {
      this.byName[backbone.path] = {
        kind: 'complex',
        base: backbone.type?.[0]?.code,
        elements: elementsOf(backbone.path),
        invariants: this.#invariantsOf(backbone.constraint),
      };
    }
  }

  #toElement(source: SourceElement, isBackbone: boolean): ElementDefinition {
    const { path, min = 0, max = '1', type = [], contentReference, binding, representation } = source;
    const ownPath = isBackbone ? path : undefined;
    const backboneType = contentReference?.split('#')[1] ?? ownPath;
    const types = backboneType ? [backboneType] : [...new Set(type.map((one) => typeName(one, source)))];
    const references = type.filter(({ code }) => code.endsWith('Reference'));
    const targets = references.flatMap(({ targetProfile = [] }) => targetProfile.map(tailOf));
    const typeInvariants: Record<string, number[]> = {};
    for (const { code, profile } of type) {
      if (profile) typeInvariants[code] = this.#invariantsBeyond(this.#rootOf(profile[0]), code);
    }
    const invariants = backboneType ? [] : this.#invariantsBeyond(source, types[0] ?? '');
    return {
      name: path.slice(path.lastIndexOf('.') + 1),
      types,
      required: min > 0 || undefined,
      repeats: max !== '1' || undefined,
      bare: representation?.includes('xmlAttr') || undefined,
      targets: targets.length > 0 && !targets.includes('Resource') ? targets : undefined,
      valueSet: binding?.strength === 'required' && binding.valueSet ? withoutVersion(binding.valueSet) : undefined,
      invariants: invariants.length > 0 ? invariants : undefined,
      typeInvariants: Object.keys(typeInvariants).length > 0 ? typeInvariants : undefined,
    };
  }

  #rootOf(url: string | undefined): SourceElement | undefined {
    return this.#structures.find((structure) => structure.url === url)?.snapshot?.element[0];
  }

  /** An element's invariants that its type does not have already. */
  #invariantsBeyond(element: SourceElement | undefined, type: string): number[] {
    const inherited = this.#rootOf(CORE + type)?.constraint ?? [];
    const own = element?.constraint?.filter(({ key }) => !inherited.some((other) => other.key === key));
    return this.#invariantsOf(own);
  }

  /** The indexes of those that are errors. ele-1 is left out, since it is part of the check for empty values. */
  #invariantsOf(constraints: SourceElement['constraint'] = []): number[] {
    return constraints.flatMap(({ key, severity, human = '', expression }) => {
      if (severity !== 'error' || expression === undefined || key === 'ele-1') return [];
      return this.#indexOf(corrected({ key, human: human.trim().replace(/\.$/, ''), expression }));
    });
  }

  #indexOf(invariant: Invariant): number {
    const identity = `${invariant.key} ${invariant.expression}`;
    const known = this.#indexes.get(identity);
    if (known !== undefined) return known;
    const index = this.invariants.length;
    this.invariants.push(invariant);
    this.#indexes.set(identity, index);
    return index;
  }
}

/** Ids and URLs that XML has as attributes are given a FHIRPath type, with their FHIR type in an extension. */
function typeName({ code, extension = [] }: SourceType, { base, path }: SourceElement): string {
  const origin = base?.path ?? path;
  if (origin === 'Resource.id') return 'id';
  if (origin === 'Element.id') return 'string';
  if (!code.includes('/')) return code;
  const named = extension.find(({ url }) => url.endsWith('structuredefinition-fhir-type'));
  return named?.valueUrl ?? named?.valueUri ?? 'string';
}

function addValueSets(definitions: Definitions, resources: Conformance[]): void {
  const byUrl = new Map(resources.map((resource) => [`${resource.resourceType} ${resource.url}`, resource]));
  const elements = Object.values(definitions.types).flatMap(({ elements }) => elements);
  const urls = [
    ...elements.flatMap(({ valueSet }) => valueSet ?? []),
    ...definitions.profiles.flatMap(({ root }) => valueSetsIn(root)),
  ];
  for (const url of new Set(urls)) {
    const expansion = expandValueSet(url, { find: (type, wanted) => byUrl.get(`${type} ${wanted}`) });
    if (expansion) definitions.valueSets[url] = expansion;
  }
}
