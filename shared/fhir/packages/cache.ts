import { existsSync, readdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** Rosterline has these built in. */
export const CORE_PACKAGE = /^hl7\.fhir\.(r\d+b?\.)?core$/;

/** The one that HL7's tools use too. */
export const defaultCache = (): string => join(homedir(), '.fhir/packages');

/** `wanted` may end in an `x`, or be `latest`. */
export function fitsVersion(version: string, wanted: string): boolean {
  if (wanted === 'latest') return true;
  const endsInWildcard = /(^|\.)[x*]$/.test(wanted);
  return endsInWildcard ? version.startsWith(wanted.slice(0, -1)) : version === wanted;
}

/** The highest version that fits. Any release is preferred to a ballot. */
export function bestVersion(versions: string[], wanted: string): string | undefined {
  const fitting = versions.filter((version) => fitsVersion(version, wanted));
  const releases = fitting.filter((version) => !version.includes('-'));
  const candidates = releases.length > 0 ? releases : fitting;
  return candidates.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })).at(-1);
}

export function findInCache(cache: string, name: string, wanted: string): string | undefined {
  if (!existsSync(cache)) return undefined;
  const prefix = `${name}#`;
  const folders = readdirSync(cache).filter((folder) => folder.startsWith(prefix));
  const versions = folders.map((folder) => folder.slice(prefix.length));
  const version = bestVersion(versions, wanted);
  return version && join(cache, `${name}#${version}`);
}
