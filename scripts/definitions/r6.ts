import type { Definitions, ElementDefinition, TypeDefinition } from '../../shared/fhir/model/definitions.ts';

const VALUE_SETS = 'http://hl7.org/fhir/ValueSet/';

/** `name: types`, with `*` after a name that repeats. */
function elements(list: Record<string, string>): ElementDefinition[] {
  return Object.entries(list).map(([name, types]) => ({
    name: name.replace('*', ''),
    types: types.split(' '),
    repeats: name.endsWith('*') || undefined,
  }));
}

/** R6 is still a draft, with no package on npm: this is R5 with the draft's Group. Where ballots differ, either name passes. */
export function r6(r5: Definitions): Definitions {
  const definitions = structuredClone(r5);
  const { types, valueSets } = definitions;
  /** Adds elements to a type, in place of any of the same name. A type that R5 lacks is made. */
  function extend(name: string, added: ElementDefinition[], dropped: string[] = []): void {
    const type: TypeDefinition = types[name] ?? {
      kind: 'complex',
      base: 'BackboneType',
      elements: types.BackboneType?.elements ?? [],
    };
    const gone = [...dropped, ...added.map((element) => element.name)];
    types[name] = { ...type, elements: [...type.elements.filter((element) => !gone.includes(element.name)), ...added] };
  }
  /** A code with a required binding. With `codes`, it also defines the value set. */
  function bound(name: string, valueSet: string, codes?: string[]): ElementDefinition {
    if (codes) valueSets[VALUE_SETS + valueSet] = { [`http://hl7.org/fhir/${valueSet}`]: codes };
    return { name, types: ['code'], valueSet: VALUE_SETS + valueSet };
  }

  extend(
    'RelativeTime',
    elements({
      contextReference: 'Reference',
      contextDefinition: 'canonical',
      contextPath: 'string',
      contextCode: 'CodeableConcept',
      'offset[x]': 'Duration Range',
      text: 'string',
    }),
  );
  extend(
    'Group',
    [
      ...elements({
        url: 'uri',
        version: 'string',
        'versionAlgorithm[x]': 'string Coding',
        title: 'string',
        experimental: 'boolean',
        date: 'dateTime',
        publisher: 'string',
        'contact*': 'ContactDetail',
        'useContext*': 'UsageContext',
        purpose: 'markdown',
        copyright: 'markdown',
        copyrightLabel: 'string',
        combinationThreshold: 'positiveInt',
      }),
      bound('status', 'publication-status'),
      bound('type', 'group-type'),
      {
        ...bound('membership', 'group-membership-basis', ['definitional', 'conceptual', 'enumerated']),
        required: true,
      },
      bound('combinationMethod', 'group-characteristic-combination', [
        'all-of',
        'any-of',
        'at-least',
        'at-most',
        'except-subset',
      ]),
    ],
    ['active'],
  );
  extend('Group.characteristic', [
    {
      name: 'value[x]',
      types: ['CodeableConcept', 'boolean', 'Quantity', 'Range', 'Reference', 'uri', 'Expression'],
      required: true,
    },
    ...elements({
      description: 'markdown',
      'method*': 'CodeableConcept',
      offset: 'CodeableConcept',
      'determinedBy[x]': 'Reference Expression',
      formula: 'Expression',
      determiner: 'Reference',
      'instances[x]': 'unsignedInt Quantity Range',
      'duration[x]': 'Duration Range',
      'timing*': 'RelativeTime',
      'relativeTime*': 'RelativeTime',
    }),
  ]);
  extend('Group.member', elements({ 'involvement*': 'CodeableConcept' }));
  const typeRule = {
    key: 'group-type',
    human: 'A Group that is not conceptual has a type',
    expression: "membership = 'conceptual' or type.exists()",
  };
  const typeRuleIndex = definitions.invariants.length;
  definitions.invariants.push(typeRule);
  types.Group?.invariants?.push(typeRuleIndex);
  return definitions;
}
