import { isObject, type JsonObject, objectsIn, quote } from '../../../json/value.ts';
import type { Expansion } from '../../model/rules.ts';

/** Undefined when the value meets the binding; otherwise what was found, and what is allowed. */
export type Binding = (value: unknown) => string | undefined;

const CODES_SHOWN = 12;

/** A required binding of an element of this type: a code, a Coding, a Quantity or a CodeableConcept. */
export function requiredBinding(url: string, expansion: Expansion, type: string): Binding {
  const bySystem = new Map(Object.entries(expansion).map(([system, codes]) => [system, new Set<unknown>(codes)]));
  const codes = new Set<unknown>(Object.values(expansion).flat());
  const onlySystem = bySystem.size === 1 ? Object.keys(expansion)[0] : undefined;

  function advice({ needsSystem }: { needsSystem: boolean }): string {
    const general = `Use a code from ${url}.`;
    if (codes.size > CODES_SHOWN) return general;
    const list = [...codes].join(', ');
    if (!needsSystem) return `Use one of ${list}.`;
    return onlySystem ? `Use one of ${list}, with the system ${onlySystem}.` : general;
  }

  const has = ({ system, code }: JsonObject): boolean => bySystem.get(String(system))?.has(code) ?? false;

  return (value) => {
    if (!isObject(value)) {
      return codes.has(value) ? undefined : `Found ${quote(value)}. ${advice({ needsSystem: false })}`;
    }
    const concept = type === 'CodeableReference' ? value.concept : value;
    if (!isObject(concept)) return undefined;
    const codings = type.startsWith('Codeable') ? objectsIn(concept.coding) : [concept];
    if (codings.some(has)) return undefined;
    return `Found ${describeCoding(codings[0])}. ${advice({ needsSystem: true })}`;
  };
}

function describeCoding(coding: JsonObject | undefined): string {
  if (coding?.code === undefined) return 'no code';
  const system = coding.system ? quote(coding.system) : 'no system';
  return `${quote(coding.code)} of ${system}`;
}
