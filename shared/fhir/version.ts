import type { JsonObject } from '../json/value.ts';
import { errorFinding, type Finding } from './finding.ts';

export const FHIR_VERSIONS = ['R4', 'R4B', 'R5', 'R6', 'STU3'] as const;
export type FhirVersion = (typeof FHIR_VERSIONS)[number];

export const RELEASE_NUMBERS: Record<FhirVersion, string> = {
  STU3: '3.0.2',
  R4: '4.0.1',
  R4B: '4.3.0',
  R5: '5.0.0',
  R6: '6.0.0',
};

const ONLY_IN_R6 = ['status', 'url', 'version', 'title', 'combinationMethod'];

/** R4's Group has `actual`, and the later ones have `membership`. */
type GroupShape = 'R4' | 'R5' | 'R6';

const VERSIONS_THAT_TAKE: Record<GroupShape, string[]> = {
  R4: ['STU3', 'R4', 'R4B'],
  R5: ['R5', 'R6'],
  R6: ['R6'],
};

/** Undefined for a Group that has both elements, or neither. */
function groupShapeOf(group: JsonObject): GroupShape | undefined {
  const hasActual = group.actual !== undefined;
  const hasMembership = group.membership !== undefined;
  if (hasActual === hasMembership) return undefined;
  if (hasActual) return 'R4';
  const isDraft = group.membership === 'conceptual' || ONLY_IN_R6.some((name) => group[name] !== undefined);
  return isDraft ? 'R6' : 'R5';
}

function differenceOf(shape: GroupShape, version: string): string {
  if (shape === 'R4') return 'actual in place of membership';
  if (version === 'R5') return 'elements of the R6 draft';
  return 'membership in place of actual';
}

/** Says so when a Group has the shape of another version, which explains far more than its unknown elements would. */
export function otherVersionsGroup(group: JsonObject, version: string): Finding | undefined {
  const shape = groupShapeOf(group);
  if (!shape || VERSIONS_THAT_TAKE[shape].includes(version)) return undefined;
  const remedy = `Convert it, or import it with --fhir-version ${shape} into a store of its own.`;
  return errorFinding(
    'group-version',
    'Group',
    `is a FHIR ${shape} Group, and this store holds ${version}`,
    `It has ${differenceOf(shape, version)}. ${remedy}`,
  );
}
