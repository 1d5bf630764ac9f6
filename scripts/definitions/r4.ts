import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Model as PathModel } from 'fhirpath';
import { loadModel } from '../../shared/fhir/fhirpath/load-package.cjs';
import type { Definitions, ElementDefinition } from '../../shared/fhir/model/definitions.ts';
import { choiceKey } from '../../shared/fhir/model/model.ts';
import type { Conformance } from '../../shared/fhir/model/source.ts';
import { compact } from './compact.ts';

const BUNDLES = ['profiles-types', 'profiles-resources', 'profiles-others', 'valuesets', 'v3-codesystems', 'v2-tables'];

/** Medplum has replaced these with later versions' elements. From https://hl7.org/fhir/R4/evidencevariable.html */
const CHARACTERISTIC: ElementDefinition[] = [
  { name: 'description', types: ['string'] },
  {
    name: 'definition[x]',
    types: ['Reference', 'canonical', 'CodeableConcept', 'Expression', 'DataRequirement', 'TriggerDefinition'],
    required: true,
    targets: ['Group'],
  },
  { name: 'usageContext', types: ['UsageContext'], repeats: true },
  { name: 'exclude', types: ['boolean'] },
  { name: 'participantEffective[x]', types: ['dateTime', 'Period', 'Duration', 'Timing'] },
  { name: 'timeFromStart', types: ['Duration'] },
  { name: 'groupMeasure', types: ['code'], valueSet: 'http://hl7.org/fhir/ValueSet/group-measure' },
];

export function readR4<Kind = Conformance>(bundles = BUNDLES): Kind[] {
  const folder = join(dirname(createRequire(import.meta.url).resolve('@medplum/definitions')), '../dist/fhir/r4');
  return bundles.flatMap((name) => {
    const bundle: { entry: { resource: Kind }[] } = JSON.parse(readFileSync(join(folder, `${name}.json`), 'utf8'));
    return bundle.entry.map(({ resource }) => resource);
  });
}

/**
 * HL7's R4 package is not on npm. Medplum's copy is, with additions, and the `fhirpath` package lists R4's own paths
 * and reference targets, which shows what to take out.
 */
export function r4(resources: Conformance[]): Definitions {
  const genuine = loadModel('R4');
  const definitions = compact(
    resources.filter(
      (resource) => resource.resourceType !== 'StructureDefinition' || resource.type !== 'SubscriptionStatus',
    ),
  );
  const { types } = definitions;
  types['EvidenceVariable.characteristic'] = {
    kind: 'complex',
    base: 'BackboneElement',
    elements: [...(types.BackboneElement?.elements ?? []), ...CHARACTERISTIC],
  };
  for (const [name, type] of Object.entries(types)) {
    if (name.includes('.') && !genuine.path2Type[name]) delete types[name];
    else type.elements = type.elements.flatMap((element) => restored(name, element, genuine));
  }
  const characteristic = types.EvidenceVariable?.elements.find(({ name }) => name === 'characteristic');
  if (characteristic) characteristic.required = true;
  return definitions;
}

/** The element as R4 has it, or nothing if R4 does not have it. */
function restored(type: string, element: ElementDefinition, genuine: PathModel): ElementDefinition[] {
  const { name, types, targets } = element;
  function pathAs(code: string): string {
    const key = name.endsWith('[x]') ? choiceKey(name.slice(0, -'[x]'.length), code) : name;
    return `${type}.${key}`;
  }
  const kept = types.filter((code) => genuine.path2Type[pathAs(code)] ?? genuine.pathsDefinedElsewhere[pathAs(code)]);
  if (kept.length === 0) return [];
  const anyResource = genuine.path2Type[pathAs('')] === 'Resource';
  return [
    {
      ...element,
      types: anyResource ? ['Resource'] : kept,
      targets: targets && (genuine.path2RefType[pathAs('Reference')] ?? targets),
    },
  ];
}
