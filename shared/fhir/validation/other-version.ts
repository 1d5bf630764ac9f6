import type { JsonObject } from '../../json/value.ts';
import { type Finding, isError } from '../finding.ts';
import type { FhirVersion } from '../version.ts';

/** The versions that a rejected resource is tried against, the likeliest first. */
export const LIKELY_VERSIONS: FhirVersion[] = ['R4', 'STU3', 'R5'];

/** The rules that a resource of another version breaks. */
const SIGNS = /^(unknown-(type|element)|cardinality|not-an-object|invalid-(code|string))$/;

/**
 * Gives a function that adds a hint to the findings of a resource whose elements all fit another version. `check` gives
 * the findings of a resource's structure in a version.
 */
export function versionHinter(
  own: FhirVersion,
  check: (version: FhirVersion, resource: JsonObject) => Finding[],
): (resource: JsonObject, findings: Finding[]) => void {
  const others = LIKELY_VERSIONS.filter((version) => version !== own);
  return (resource, findings) => {
    const sign = findings.find(({ rule }) => SIGNS.test(rule));
    const hasUnknownName = findings.some(({ rule }) => rule.startsWith('unknown-'));
    if (!sign || !hasUnknownName) return;
    // Only faults that it has here too are overlooked. A new one may have ended the check before the elements in question.
    const isFaultInBoth = ({ rule, path }: Finding): boolean =>
      !SIGNS.test(rule) && findings.some((here) => here.rule === rule && here.path === path);
    const fits = (version: FhirVersion): boolean => check(version, resource).filter(isError).every(isFaultInBoth);
    const version = others.find(fits);
    if (!version) return;
    sign.detail += ` The resource looks like FHIR ${version}: if it is, import it with --fhir-version ${version} into a store of its own.`;
  };
}
