import { printable, quote } from '../../json/value.ts';
import type { Finding } from '../finding.ts';
import { tailOf, withoutVersion } from '../model/source.ts';
import { isAllowable, isAllowed, NAMED_RULES } from '../rules.ts';
import type { Validator } from './validator.ts';

/** A profile is suggested if it is this similar to the name given, on a scale from 0 to 1. */
const MIN_SIMILARITY = 0.5;
const MAX_PROFILES_SUGGESTED = 3;
const MAX_RULES_SUGGESTED = 5;

/** The findings, with those of the allowed rules as warnings. */
export function allowing(findings: Finding[], allow: readonly string[] | undefined): Finding[] {
  if (findings.length === 0 || !allow?.length) return findings;
  return findings.map((finding) => (isAllowed(finding.rule, allow) ? { ...finding, severity: 'warning' } : finding));
}

/** What is wrong with the rules to allow or the profiles to check, if anything is. */
export function optionsFault(
  { allow, profile = [] }: { allow?: readonly string[]; profile?: readonly string[] },
  validator: Validator,
): string | undefined {
  const unknown = profile.find((name) => !validator.catalog.named(name));
  if (unknown === undefined) return allowFault(allow, validator);
  const similar = similarUrls(unknown, validator.catalog.urls());
  const hint = similar.length > 0 ? `Did you mean ${similar.join(', ')}? ` : '';
  return `There is no profile ${quote(unknown)}. ${hint}Load its package, if it has one, with --package.`;
}

/** The URLs whose last segment has the most pairs of letters in common with this one's. */
function similarUrls(name: string, urls: string[]): string[] {
  const wanted = letterPairsOf(name);
  const scored = [...new Set(urls)].map((url) => {
    const pairs = letterPairsOf(url);
    const common = [...pairs].filter((pair) => wanted.has(pair));
    return { url, score: (2 * common.length) / (pairs.size + wanted.size) };
  });
  return scored
    .filter(({ score }) => score >= MIN_SIMILARITY)
    .sort((a, b) => b.score - a.score)
    .slice(0, MAX_PROFILES_SUGGESTED)
    .map(({ url }) => printable(url));
}

function letterPairsOf(url: string): Set<string> {
  const tail = tailOf(withoutVersion(url)).toLowerCase();
  const pairs = new Set<string>();
  for (let at = 0; at + 1 < tail.length; at++) pairs.add(tail.slice(at, at + 2));
  return pairs;
}

function allowFault(allow: readonly string[] | undefined, validator: Validator): string | undefined {
  for (const rule of allow ?? []) {
    if (!isAllowable(rule)) {
      return `The rule ${rule} cannot be allowed: a line that breaks it could not be stored, found again or trusted.`;
    }
    const exists = rule === 'all' || NAMED_RULES.includes(rule) || validator.rules().has(rule);
    if (!exists) return `There is no rule ${quote(rule)} to allow. ${ruleHint(rule, validator)}`;
  }
  return undefined;
}

/** Suggests the rules whose names have a word in common with this one. */
function ruleHint(rule: string, validator: Validator): string {
  const words = rule
    .toLowerCase()
    .split(/[^a-z]+/)
    .filter(Boolean);
  const known = [...NAMED_RULES.filter(isAllowable), ...validator.rules()];
  const similar = known.filter((name) => words.some((word) => name.split('-').includes(word)));
  if (similar.length === 0) return 'Each issue of a report names its rule.';
  return `Did you mean ${similar.slice(0, MAX_RULES_SUGGESTED).join(', ')}?`;
}
