import type { Definitions, PackedDefinitions } from '../../shared/fhir/model/definitions.ts';
import { compact } from '../definitions/compact.ts';
import { readCorePackage } from '../definitions/core-package.ts';
import { r4, readR4 } from '../definitions/r4.ts';
import { r6 } from '../definitions/r6.ts';
import { searchDefinitions } from '../definitions/search-parameters.ts';
import { stu3 } from '../definitions/stu3.ts';
import { bareTerminology } from '../definitions/terminology.ts';
import { writeAtomically } from './dist.ts';

function pack(definitions: Definitions): PackedDefinitions {
  const types = Object.entries(definitions.types).map(([name, { elements, ...type }]) => [
    name,
    { ...type, elementsJson: JSON.stringify(elements) },
  ]);
  return { ...definitions, types: Object.fromEntries(types) };
}

function save(name: string, value: unknown): void {
  writeAtomically(`dist/definitions/${name}.json`, JSON.stringify(value));
}

/** Compiles each FHIR version's definitions to the form that the validator loads. */
export function buildDefinitions(): void {
  const sources = { R4: readR4(), R4B: readCorePackage('hl7.fhir.r4b.core'), R5: readCorePackage('hl7.fhir.r5.core') };
  for (const [version, resources] of Object.entries(sources)) {
    save(`${version}.terminology`, bareTerminology(resources));
  }
  save('R4.search', searchDefinitions(readR4(['search-parameters'])));
  save('R4B.search', searchDefinitions(readCorePackage('hl7.fhir.r4b.core', /^SearchParameter-/)));
  save('R5.search', searchDefinitions(readCorePackage('hl7.fhir.r5.core', /^SearchParameter-/)));
  const R5 = compact(sources.R5);
  save('R4', pack(r4(sources.R4)));
  save('R4B', pack(compact(sources.R4B)));
  save('R5', pack(R5));
  save('R6', pack(r6(R5)));
  // This comes last, because the build takes its time for that of all the definitions.
  save('STU3', pack(stu3()));
}
