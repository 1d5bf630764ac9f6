import { type JsonObject, quote } from '../../../json/value.ts';
import { getOrCreate } from '../../get-or-create.ts';
import type { Trail } from '../../validation/trail.ts';
import type { CodeSystemVersion, ProfileSet } from '../constraint.ts';

export type CodingCheck = (coding: JsonObject, trail: Trail) => void;

/** A Coding's code must be in its system, where that is loaded whole, in the version that the Coding names. */
export function codingCheck(codeSystems: ProfileSet['codeSystems']): CodingCheck | undefined {
  const byUrl = new Map<unknown, CodeSystemVersion[]>(Object.entries(codeSystems));
  const sets = new WeakMap<string[], Set<string>>();
  if (byUrl.size === 0) return undefined;
  return ({ system, version, code }, trail) => {
    const versions = byUrl.get(system)?.filter((one) => version === undefined || one.version === version);
    if (!versions?.length || typeof code !== 'string') return;
    const isKnown = versions.some(({ codes, anyCase }) => {
      const fold = (text: string): string => (anyCase ? text.toLowerCase() : text);
      const known = getOrCreate(sets, codes, () => new Set(codes.map(fold)));
      return known.has(fold(code));
    });
    if (!isKnown)
      trail.error('unknown-code', 'is not a code of its system', `${quote(system)} has no ${quote(code)}.`, 'code');
  };
}
